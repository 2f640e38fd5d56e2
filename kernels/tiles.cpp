#include "tiles.h"

namespace {

template <int ROWS, int VECTORS, bool PACKED> void multiply(const Tile &tile) {
  const long last = tile.columns - (VECTORS - 1) * LANES;
  Vector sums[ROWS][VECTORS] = {};
  const float *a[ROWS], *panel = tile.b;
  UNROLLED for (int i = 0; i < ROWS; i++) {
    a[i] = tile.a[i];
    if (PACKED) UNROLLED for (int j = 0; j < VECTORS * LANES; j += 16) __builtin_prefetch(tile.c[i] + j, 1);
  }
  for (long k = 0; k < tile.depth; k++, panel += VECTORS * LANES) {
    const float *row = PACKED ? panel : tile.b + tile.b_at[k];
    const long at = tile.a_at[k];
    Vector b[VECTORS];
    UNROLLED for (int j = 0; j < VECTORS; j++) b[j] =
        PACKED || j < VECTORS - 1 ? load(row + j * LANES) : load(row + j * LANES, last);
    UNROLLED for (int i = 0; i < ROWS; i++) {
      const Vector factor = splat(a[i][at]);
      UNROLLED for (int j = 0; j < VECTORS; j++) sums[i][j] += factor * b[j];
    }
  }
  UNROLLED for (int i = 0; i < ROWS; i++) {
    float *c = tile.c[i];
    const float *base = tile.base[i];
    UNROLLED for (int j = 0; j < VECTORS; j++) {
      const long count = j < VECTORS - 1 ? LANES : last;
      store(c + j * LANES, base ? sums[i][j] + load(base + j * LANES, count) : sums[i][j], count);
    }
  }
}

template <int ROWS, int VECTORS> INLINE void multiply_at_size(const Tile &tile) {
  if constexpr (ROWS > 1)
    if (tile.rows < ROWS) return multiply_at_size<ROWS - 1, VECTORS>(tile);
  if constexpr (VECTORS > 1)
    if (tile.columns <= (VECTORS - 1) * LANES) return multiply_at_size<ROWS, VECTORS - 1>(tile);
  (tile.b_at ? multiply<ROWS, VECTORS, false> : multiply<ROWS, VECTORS, true>)(tile);
}

template <int ROWS>
void dots(long rows, const float *const *a, const float *const *b, const Runs &runs, __m128 *results) {
  if constexpr (ROWS > 1)
    if (rows < ROWS) return dots<ROWS - 1>(rows, a, b, runs, results);
  Vector sums[ROWS][4] = {};
  for (long run = 0; run < runs.count; run++) {
    const long a_at = runs.a_at[run], b_at = runs.b_at[run];
    each_vector(runs.length, [&](long k, long count) __attribute__((always_inline)) {
      Vector left[ROWS];
      UNROLLED for (int i = 0; i < ROWS; i++) left[i] = load(a[i] + a_at + k, count);
      UNROLLED for (int j = 0; j < 4; j++) {
        const Vector right = load(b[j] + b_at + k, count);
        UNROLLED for (int i = 0; i < ROWS; i++) sums[i][j] += left[i] * right;
      }
    });
  }
  UNROLLED for (int i = 0; i < ROWS; i++) results[i] = totals(sums[i][0], sums[i][1], sums[i][2], sums[i][3]);
}

/** Where column `j` of row `k` goes. Only the last panel may be narrower. */
struct Places {
  float *first;
  long width;
  Places(float *panels, long depth, long columns, long j)
      : first(panels + j / PANEL * PANEL * depth + j % PANEL),
        width(least(PANEL, packed_size(1, columns - j / PANEL * PANEL))) {}
  float *row(long k) const { return first + k * width; }
};

void pack_rows(float *panels, const float *b, const long *k_at, long depth, const long *j_at, long columns) {
  constexpr long AHEAD = 4;
  for (long k = 0; k < depth; k++)
    each_vector(columns, [&](long j, long count) {
      __builtin_prefetch(b + k_at[least(k + AHEAD, depth - 1)] + j_at[j]);
      store(Places(panels, depth, columns, j).row(k), load(b + k_at[k] + j_at[j], count));
    });
}

void pack_columns(float *panels, const float *b, long depth, const long *j_at, long columns) {
  for (long j = 0; j < columns; j += LANES) {
    const Places places(panels, depth, columns, j);
    each_vector(depth, [&](long k, long count) {
      Vector block[LANES];
      UNROLLED for (long i = 0; i < LANES; i++) {
        __builtin_prefetch(b + j_at[least(j + LANES + i, columns - 1)] + k, 0, 2);
        block[i] = load(b + j_at[least(j + i, columns - 1)] + k, count);
      }
      transpose(block);
      UNROLLED for (long i = 0; i < LANES; i++) if (i < count) store(places.row(k + i), block[i]);
    });
  }
}

void pack_singly(float *panels, const float *b, const long *k_at, long depth, const long *j_at, long columns) {
  for (long j = 0; j < columns; j += LANES) {
    const Places places(panels, depth, columns, j);
    long at[LANES];
    for (long i = 0; i < LANES; i++) at[i] = j_at[least(j + i, columns - 1)];
    for (long k = 0; k < depth; k++) {
      const float *from = b + k_at[k];
      float *to = places.row(k);
      UNROLLED for (long i = 0; i < LANES; i++) to[i] = from[at[i]];
    }
  }
}

} // namespace

void multiply_tile(const Tile &tile) { multiply_at_size<TILE_ROWS, TILE_VECTORS>(tile); }

void multiply_dots(long rows, const float *const *a, const float *const *b, const Runs &runs, __m128 *results) {
  dots<DOT_ROWS>(rows, a, b, runs, results);
}

void pack_panels(float *panels, const float *b, const long *k_at, long depth, const long *j_at, long columns) {
  bool whole_vectors = true;
  each_vector(columns, [&](long j, long count) { whole_vectors = whole_vectors && contiguous(j_at + j, count); });
  if (whole_vectors) pack_rows(panels, b, k_at, depth, j_at, columns);
  else if (contiguous(k_at, depth)) pack_columns(panels, b + k_at[0], depth, j_at, columns);
  else pack_singly(panels, b, k_at, depth, j_at, columns);
}

void multiply_panels(long rows, long columns, long depth, const float *a, long a_step, const long *a_at,
                     const float *panels, float *c, long c_step, const float *base) {
  Tile tile;
  tile.depth = depth, tile.a_at = a_at, tile.b_at = nullptr;
  for (long j = 0; j < columns; j += PANEL) {
    tile.b = panels + j * depth, tile.columns = least(PANEL, columns - j);
    for (long first = 0; first < rows; first += TILE_ROWS) {
      tile.rows = least(TILE_ROWS, rows - first);
      for (long i = 0; i < tile.rows; i++) {
        const long at = (first + i) * c_step + j;
        tile.a[i] = a + (first + i) * a_step, tile.c[i] = c + at, tile.base[i] = base ? base + at : nullptr;
      }
      multiply_tile(tile);
    }
  }
}
