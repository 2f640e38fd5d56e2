// A vector of floats as wide as the target's registers, and the functions on it. Each function keeps a NaN.
#pragma once
#include <immintrin.h>

#define EXPORT extern "C" __attribute__((visibility("default")))
#define INLINE inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

#ifdef __AVX512F__
constexpr long LANES = 16;
#else
constexpr long LANES = 8;
#endif

typedef float Vector __attribute__((vector_size(4 * LANES)));
typedef int Bits __attribute__((vector_size(4 * LANES)));

INLINE long least(long a, long b) { return a < b ? a : b; }
INLINE long most(long a, long b) { return a > b ? a : b; }
/** How many parts of `size` cover `count`. */
INLINE long parts(long count, long size) { return (count + size - 1) / size; }

// With a `count`, a load or store touches only that many lanes, from 1 to LANES. The others load as 0.
#ifdef __AVX512F__
INLINE Vector splat(float x) { return _mm512_set1_ps(x); }
INLINE Vector load(const float *p) { return _mm512_loadu_ps(p); }
INLINE void store(float *p, Vector v) { _mm512_storeu_ps(p, v); }
INLINE Vector load(const float *p, long count) { return _mm512_maskz_loadu_ps((1u << count) - 1, p); }
INLINE void store(float *p, Vector v, long count) { _mm512_mask_storeu_ps(p, (1u << count) - 1, v); }
INLINE Vector root(Vector v) { return _mm512_sqrt_ps(v); }
INLINE Bits lane_numbers() { return Bits{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}; }
INLINE __m256 halved(Vector v) { return _mm512_castps512_ps256(v) + _mm512_extractf32x8_ps(v, 1); }
INLINE void interleave(Vector a, Vector b, Vector &low, Vector &high) {
  const Bits from = (lane_numbers() >> 1) + (lane_numbers() & 1) * 16;
  low = _mm512_permutex2var_ps(a, (__m512i)from, b);
  high = _mm512_permutex2var_ps(a, (__m512i)(from + 8), b);
}
#else
INLINE Bits lane_numbers() { return Bits{0, 1, 2, 3, 4, 5, 6, 7}; }
INLINE Vector splat(float x) { return _mm256_set1_ps(x); }
INLINE Vector load(const float *p) { return _mm256_loadu_ps(p); }
INLINE void store(float *p, Vector v) { _mm256_storeu_ps(p, v); }
INLINE Vector load(const float *p, long count) {
  return count == LANES ? load(p) : _mm256_maskload_ps(p, (__m256i)(lane_numbers() < (int)count));
}
INLINE void store(float *p, Vector v, long count) {
  if (count == LANES) store(p, v);
  else _mm256_maskstore_ps(p, (__m256i)(lane_numbers() < (int)count), v);
}
INLINE Vector root(Vector v) { return _mm256_sqrt_ps(v); }
INLINE __m256 halved(Vector v) { return v; }
INLINE void interleave(Vector a, Vector b, Vector &low, Vector &high) {
  const Vector first = _mm256_unpacklo_ps(a, b), second = _mm256_unpackhi_ps(a, b);
  low = _mm256_permute2f128_ps(first, second, 0x20);
  high = _mm256_permute2f128_ps(first, second, 0x31);
}
#endif

/** Calls `body(at, count)` for each vector of `length` floats. */
template <class Body> INLINE void each_vector(long length, Body body) {
  long at = 0;
  for (; at + LANES <= length; at += LANES) body(at, LANES);
  if (at < length) body(at, length - at);
}

/** `v` in its first `count` lanes, and `rest` in the others. */
INLINE Vector first_lanes(Vector v, long count, float rest = 0) {
  return count == LANES ? v : lane_numbers() < (int)count ? v : splat(rest);
}

/** The sums of the lanes of four vectors. */
INLINE __m128 totals(Vector a, Vector b, Vector c, Vector d) {
  const __m256 pairs = _mm256_hadd_ps(_mm256_hadd_ps(halved(a), halved(b)), _mm256_hadd_ps(halved(c), halved(d)));
  return _mm256_castps256_ps128(pairs) + _mm256_extractf128_ps(pairs, 1);
}

INLINE float total(Vector v) {
  const __m256 eight = halved(v);
  const __m128 four = _mm256_castps256_ps128(eight) + _mm256_extractf128_ps(eight, 1);
  return (four[0] + four[2]) + (four[1] + four[3]);
}

INLINE float highest(Vector v) {
  UNROLLED for (long round = 1; round < LANES; round *= 2) {
    Vector low, high;
    interleave(v, v, low, high);
    v = low > high ? low : high;
  }
  return v[0];
}

INLINE void transpose(Vector (&rows)[LANES]) {
  UNROLLED for (long round = 1; round < LANES; round *= 2) {
    Vector next[LANES];
    UNROLLED for (long i = 0; i < LANES / 2; i++)
        interleave(rows[i], rows[i + LANES / 2], next[2 * i], next[2 * i + 1]);
    UNROLLED for (long i = 0; i < LANES; i++) rows[i] = next[i];
  }
}

INLINE Vector at_least(Vector x, float floor) { return x < floor ? splat(floor) : x; }
INLINE Vector at_most(Vector x, float ceiling) { return x > ceiling ? splat(ceiling) : x; }
INLINE Vector magnitude(Vector x) { return (Vector)((Bits)x & 0x7fffffff); }
INLINE Vector with_sign_of(Vector x, Vector size) { return (Vector)((Bits)size | ((Bits)x & (int)0x80000000)); }

/** Splits exp(x) into 2 * half * (1 + the result), where `half` is a power of two. */
INLINE Vector exp_rest(Vector x, Vector &half) {
  constexpr float ROUNDER = 12582912; // adding 1.5 * 2^23 leaves the nearest whole number in the low bits
  const Vector shifted = x * 1.44269504f + ROUNDER, n = shifted - ROUNDER;
  half = (Vector)(((Bits)shifted + 126) << 23);
  const Vector r =
      x - n * 0.693359375f + n * 2.12194440e-4f; // ln 2 in two parts, the first of which multiplies exactly
  const Vector series = 1.f / 24 + r * (1.f / 120 + r * (1.f / 720 + r * (1.f / 5040)));
  return r + r * r * (0.5f + r * (1.f / 6 + r * series));
}

/** What would be a denormal number is 0, since some CPUs take a hundred times as long over those. */
INLINE Vector exp(Vector x) {
  Vector half;
  const Vector rest = exp_rest(at_most(x, 89), half);
  return x < -86.5f ? splat(0) : (rest * 2 + 2) * half;
}

INLINE Vector sigmoid(Vector x) { return 1 / (1 + exp(-x)); }

INLINE Vector tanh(Vector x) {
  Vector half;
  const Vector rest = exp_rest(2 * at_most(magnitude(x), 10), half);
  const Vector grown = 2 * half * rest + (2 * half - 1); // exp(2 |x|) - 1, which keeps its digits near 0
  return with_sign_of(x, grown / (grown + 2));
}

/** 1 - erf(x) from x = 0 up, to 1.5e-7 (Abramowitz and Stegun, 7.1.26). */
INLINE Vector erf_tail(Vector x) {
  const Vector t = 1 / (1 + 0.3275911f * x);
  const Vector series = 1.421413741f + t * (-1.453152027f + t * 1.061405429f);
  return t * (0.254829592f + t * (-0.284496736f + t * series)) * exp(-x * x);
}

INLINE Vector erf(Vector x) {
  const Vector s = x * x, series = -1.f / 42 + s * (1.f / 216 + s * (-1.f / 1320));
  const Vector near_zero = 1.12837917f * x * (1 + s * (-1.f / 3 + s * (0.1f + s * series)));
  return s < 0.25f ? near_zero : with_sign_of(x, 1 - erf_tail(magnitude(x)));
}

INLINE Vector gelu(Vector x) {
  const Vector tail = 0.5f * erf_tail(magnitude(x) * 0.707106781f);
  return x * (x < 0 ? tail : 1 - tail);
}
