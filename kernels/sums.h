#pragma once
#include "runtime.h"

/** Rows that are summed in one go. Sums of sums keep the rounding from growing with the number of rows. */
constexpr long CHUNK_ROWS = 64;

/** y [outer, inner] = the sum of x [outer, rows, inner] over its rows, divided by `divisor`. */
EXPORT void sum_rows(const float *x, float *y, long outer, long rows, long inner, float divisor);

/**
 * y [width] = a sum over `rows`, divided by `divisor`, where `add(row, sums)` adds one row's terms to `sums` [width].
 * The order of the additions depends on the sizes alone.
 */
template <class Add> void sum_over_rows(long rows, long width, float *y, float divisor, Add add) {
  const long chunks = parts(rows, CHUNK_ROWS);
  const Buffer<float> partial(chunks * width);
  parallel_ranges(chunks, CHUNK_ROWS * width, [&](long first, long end) {
    __builtin_memset(partial + first * width, 0, 4 * (end - first) * width);
    for (long row = first * CHUNK_ROWS; row < least(rows, end * CHUNK_ROWS); row++)
      add(row, partial + row / CHUNK_ROWS * width);
  });
  sum_rows(partial, y, 1, chunks, width, divisor);
}

INLINE void add_to(float *sums, Vector terms, long count) { store(sums, load(sums, count) + terms, count); }
