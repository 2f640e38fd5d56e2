// Layer and batch normalisation of [rows, width] matrices. `weight` and `bias` may be null.
#include "sums.h"

namespace {

INLINE Vector load_or(const float *values, long at, long count, float otherwise) {
  return values ? load(values + at, count) : splat(otherwise);
}

/** Lambdas that take a vector's place and its count of lanes. */
#define VECTOR(...) [&](long at, long count) __attribute__((always_inline)) { __VA_ARGS__; }

} // namespace

/** `statistics` [rows, 2] gets each row's mean and inverse deviation. */
EXPORT void layer_norm(const float *x, const float *weight, const float *bias, float *y, float *statistics, long rows,
                       long width, float eps) {
  parallel_ranges(rows, width, [&](long first, long end) {
    for (long row = first; row < end; row++) {
      const float *in = x + row * width;
      Vector sum = {}, squares = {};
      each_vector(width, VECTOR(sum += load(in + at, count)));
      const float mean = total(sum) / width;
      each_vector(width, VECTOR(const Vector centred = first_lanes(load(in + at, count) - mean, count);
                                squares += centred * centred));
      const float inverse = 1 / __builtin_sqrtf(total(squares) / width + eps);
      each_vector(width, VECTOR(const Vector normal = (load(in + at, count) - mean) * inverse;
                                store(y + row * width + at,
                                      normal * load_or(weight, at, count, 1) + load_or(bias, at, count, 0), count)));
      statistics[2 * row] = mean, statistics[2 * row + 1] = inverse;
    }
  });
}

/** `d_affine` [2, width] gets the gradients of the weight and the bias. */
EXPORT void layer_norm_gradient(const float *dy, const float *x, const float *weight, const float *statistics,
                                float *dx, float *d_affine, long rows, long width) {
  sum_over_rows(rows, 2 * width, d_affine, 1, [&](long row, float *sums) {
    const float *in = x + row * width, *slope = dy + row * width;
    const float mean = statistics[2 * row], inverse = statistics[2 * row + 1];
    Vector plain = {}, weighted = {};
    each_vector(width,
                VECTOR(const Vector normal = (load(in + at, count) - mean) * inverse, d = load(slope + at, count);
                       const Vector d_normal = d * load_or(weight, at, count, 1);
                       plain += d_normal, weighted += d_normal * normal; add_to(sums + at, d * normal, count);
                       add_to(sums + width + at, d, count)));
    const float shift = total(plain) / width, tilt = total(weighted) / width * inverse;
    each_vector(width, VECTOR(const Vector d_normal = load(slope + at, count) * load_or(weight, at, count, 1);
                              store(dx + row * width + at,
                                    (d_normal - shift - (load(in + at, count) - mean) * tilt) * inverse, count)));
  });
}

/** Values of x below `floor` count as `floor`, which is 0 for a ReLU and otherwise minus infinity. */
EXPORT void batch_norm(const float *x, const float *weight, const float *bias, float *y, float *mean, float *variance,
                       float *inverse, long rows, long width, float eps, float floor) {
  const auto input = [&](long row, long at, long count) { return at_least(load(x + row * width + at, count), floor); };
  sum_over_rows(rows, width, mean, rows, [&](long row, float *sums) {
    each_vector(width, VECTOR(add_to(sums + at, input(row, at, count), count)));
  });
  sum_over_rows(rows, width, variance, rows, [&](long row, float *sums) {
    each_vector(width, VECTOR(const Vector centred = input(row, at, count) - load(mean + at, count);
                              add_to(sums + at, centred * centred, count)));
  });
  each_vector(width, VECTOR(store(inverse + at, 1 / root(load(variance + at, count) + eps), count)));
  parallel_ranges(rows, width, [&](long first, long end) {
    for (long row = first; row < end; row++)
      each_vector(width, VECTOR(const Vector normal =
                                    (input(row, at, count) - load(mean + at, count)) * load(inverse + at, count);
                                store(y + row * width + at,
                                      normal * load_or(weight, at, count, 1) + load_or(bias, at, count, 0), count)));
  });
}

EXPORT void batch_norm_gradient(const float *dy, const float *x, const float *weight, const float *mean,
                                const float *inverse, float *dx, float *d_affine, long rows, long width, float floor) {
  const auto normal = [&](long row, long at, long count) {
    return (at_least(load(x + row * width + at, count), floor) - load(mean + at, count)) * load(inverse + at, count);
  };
  sum_over_rows(rows, 2 * width, d_affine, 1, [&](long row, float *sums) {
    each_vector(width,
                VECTOR(const Vector d = load(dy + row * width + at, count);
                       add_to(sums + at, d * normal(row, at, count), count); add_to(sums + width + at, d, count)));
  });
  const float share = 1.f / rows;
  parallel_ranges(rows, width, [&](long first, long end) {
    for (long row = first; row < end; row++)
      each_vector(width, VECTOR(const Vector explained = normal(row, at, count) * load(d_affine + at, count) +
                                                         load(d_affine + width + at, count);
                                const Vector gain = load(inverse + at, count) * load_or(weight, at, count, 1);
                                const Vector d = (load(dy + row * width + at, count) - explained * share) * gain;
                                store(dx + row * width + at, load(x + row * width + at, count) <= floor ? splat(0) : d,
                                      count)));
  });
}
