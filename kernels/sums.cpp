#include "sums.h"

namespace {

constexpr long CHUNK = 4096;

template <class Term> double sum_of(const float *x, long length, Term term) {
  double sum = 0;
  for (long first = 0; first < length; first += CHUNK) {
    Vector sums[4] = {};
    long at = first;
    const long end = least(length, first + CHUNK);
    for (; at + 4 * LANES <= end; at += 4 * LANES)
      UNROLLED for (int n = 0; n < 4; n++) sums[n] += term(load(x + at + n * LANES));
    each_vector(end - at, [&](long n, long count) { sums[0] += term(load(x + at + n, count)); });
    sum += total((sums[0] + sums[1]) + (sums[2] + sums[3]));
  }
  return sum;
}

} // namespace

EXPORT void sum_rows(const float *x, float *y, long outer, long rows, long inner, float divisor) {
  if (inner == 1)
    return parallel_ranges(outer, rows, [&](long first, long end) {
      for (long n = first; n < end; n++) y[n] = sum_of(x + n * rows, rows, [](Vector v) { return v; }) / divisor;
    });
  const long chunks = most(1, parts(rows, CHUNK_ROWS));
  const Buffer<float> partial(chunks > 1 ? outer * chunks * inner : 0);
  parallel_ranges(outer * chunks, least(rows, CHUNK_ROWS) * inner, [&](long first, long end) {
    for (long n = first; n < end; n++) {
      float *sums = (chunks > 1 ? (float *)partial : y) + n * inner;
      __builtin_memset(sums, 0, 4 * inner);
      for (long row = n % chunks * CHUNK_ROWS; row < least(rows, (n % chunks + 1) * CHUNK_ROWS); row++) {
        const float *terms = x + (n / chunks * rows + row) * inner;
        each_vector(inner, [&](long at, long count) { add_to(sums + at, load(terms + at, count), count); });
      }
      if (chunks == 1)
        each_vector(inner, [&](long at, long count) { store(sums + at, load(sums + at, count) / divisor, count); });
    }
  });
  if (chunks > 1) sum_rows(partial, y, outer, chunks, inner, divisor);
}

EXPORT double sum_of_squares(const float *x, long length) {
  constexpr long SHARE = 16 * CHUNK;
  const long shares = parts(length, SHARE);
  const Buffer<double> sums(shares);
  parallel_ranges(shares, SHARE, [&](long first, long end) {
    for (long n = first; n < end; n++)
      sums[n] = sum_of(x + n * SHARE, least(SHARE, length - n * SHARE), [](Vector v) { return v * v; });
  });
  double sum = 0;
  for (long n = 0; n < shares; n++) sum += sums[n];
  return sum;
}
