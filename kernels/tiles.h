// The innermost loops of every product c = a b. Tables of offsets say where each operand's values lie, so the same
// loops serve transposed matrices, the heads of attention and the windows of a convolution.
#pragma once
#include "runtime.h"

/** A tile of c stays in registers: 24 of AVX-512's 32, or 12 of AVX2's 16. */
constexpr long TILE_ROWS = 6, TILE_VECTORS = LANES / 4, PANEL = TILE_VECTORS * LANES;

struct Tile {
  long rows, columns, depth;
  /** a(i, k) is a[i][a_at[k]]. */
  const float *a[TILE_ROWS];
  const long *a_at;
  /** b(k, j) is b[b_at[k] + j]. With no table, b is a panel from `pack_panels`. */
  const float *b;
  const long *b_at;
  float *c[TILE_ROWS];
  /** Added to each row of the product, or null. It may be that row of c. */
  const float *base[TILE_ROWS];
};

void multiply_tile(const Tile &tile);

constexpr long DOT_ROWS = LANES == 16 ? 5 : 3;

/** Runs of `length` values that a and b both hold contiguously. */
struct Runs {
  long count, length;
  const long *a_at, *b_at;
};

/** The dot products of up to DOT_ROWS `rows` of a with four of b. */
void multiply_dots(long rows, const float *const *a, const float *const *b, const Runs &runs, __m128 *results);

/** The floats that `pack_panels` writes. */
INLINE long packed_size(long depth, long columns) { return depth * parts(columns, LANES) * LANES; }

/** Copies b(k, j) = b[k_at[k] + j_at[j]] into panels of PANEL columns, each in the order that a tile reads it. */
void pack_panels(float *panels, const float *b, const long *k_at, long depth, const long *j_at, long columns);

/** c = a b, plus `base` if it is given, on the calling thread. Rows of `base` lie as those of c do. */
void multiply_panels(long rows, long columns, long depth, const float *a, long a_step, const long *a_at,
                     const float *panels, float *c, long c_step, const float *base = nullptr);

/** Whether the offsets count up by one. */
INLINE bool contiguous(const long *at, long count) {
  long gaps = 0;
  for (long i = 1; i < count; i++) gaps |= at[i] - at[i - 1] - 1;
  return gaps == 0;
}
