// Convolution of images by filters of five rows, with 8 products for every 4 rows of the result in place of 20:
// Winograd's minimal filtering (Lavin and Gray, 2016), down the height alone. A band of rows stays in the cache from
// end to end.
#include "sums.h"
#include "tiles.h"

namespace {

constexpr int TAPS = 5, STEP = 4, POINTS = TAPS + STEP - 1;

/** A band's outputs are `result` transposed, times the products of `signal` times its inputs and `filter` times the
 * taps. */
struct Transforms {
  float signal[POINTS][POINTS] = {}, filter[POINTS][TAPS] = {}, result[POINTS][STEP] = {};

  /** By Lagrange's interpolation. The last point is infinity. */
  constexpr Transforms() {
    constexpr double AT[POINTS - 1] = {0, 1, -1, 2, -2, 0.5, -0.5};
    for (int p = 0; p < POINTS; p++) {
      double polynomial[POINTS] = {1}, scale = 1, power = 1;
      for (int q = 0; q < POINTS - 1; q++) {
        if (q == p) continue;
        for (int n = POINTS - 1; n >= 0; n--) polynomial[n] = (n > 0 ? polynomial[n - 1] : 0) - AT[q] * polynomial[n];
        if (p < POINTS - 1) scale *= AT[p] - AT[q];
      }
      for (int n = 0; n < POINTS; n++) signal[p][n] = polynomial[n];
      for (int n = 0; n < TAPS && p < POINTS - 1; power *= AT[p], n++) {
        filter[p][n] = power / scale;
        if (n < STEP) result[p][n] = power;
      }
    }
    filter[POINTS - 1][TAPS - 1] = result[POINTS - 1][STEP - 1] = 1;
  }
};
constexpr Transforms TRANSFORMS;

/** `height` and `width` are the larger image's. The filter has `columns` columns, `dilation` apart. */
struct Sizes {
  int batch, inputs, outputs, height, width, columns, dilation;

  long reach() const { return (columns - 1) * dilation; }
  long tall() const { return height - TAPS + 1; }
  long wide() const { return width - reach(); }
};

struct Image {
  const float *values;
  long channels, height, width;
};

long pitch_of(long width) { return parts(width, LANES) * LANES; }

/** band [POINTS, channels, pitch] = `matrix` times the rows of an item from `top` on. Rows outside it are 0. */
template <int ROWS>
INLINE void transform(const float (&matrix)[POINTS][ROWS], Image image, long item, long top, float *band, long pitch) {
  for (long channel = 0; channel < image.channels; channel++) {
    const float *first = image.values + ((item * image.channels + channel) * image.height + top) * image.width;
    each_vector(image.width, [&](long at, long count) __attribute__((always_inline)) {
      Vector rows[ROWS] = {};
      UNROLLED for (int n = 0; n < ROWS; n++) if (top + n >= 0 && top + n < image.height) rows[n] =
          load(first + n * image.width + at, count);
      UNROLLED for (int p = 0; p < POINTS; p++) {
        Vector sum = {};
        UNROLLED for (int n = 0; n < ROWS; n++) if (matrix[p][n] != 0) sum += matrix[p][n] * rows[n];
        store(band + (p * image.channels + channel) * pitch + at, sum, count);
      }
    });
  }
}

/** Up to STEP `rows` of one channel, from its `products` at each point, which lie `apart`. */
INLINE void restore(const float *products, long apart, float bias, float *y, long rows, long width) {
  each_vector(width, [&](long at, long count) __attribute__((always_inline)) {
    Vector points[POINTS];
    UNROLLED for (int p = 0; p < POINTS; p++) points[p] = load(products + p * apart + at, count);
    UNROLLED for (int n = 0; n < STEP; n++) {
      Vector sum = splat(bias);
      UNROLLED for (int p = 0; p < POINTS; p++) if (TRANSFORMS.result[p][n] != 0) sum +=
          TRANSFORMS.result[p][n] * points[p];
      if (n < rows) store(y + n * width + at, sum, count);
    }
  });
}

/** [POINTS, outputs, inputs, columns]. With `backwards`, the filter is reversed and its channels change places. */
void transform_filters(const Sizes &s, const float *weight, bool backwards, float *filters) {
  const long pairs = s.outputs * s.inputs, way = backwards ? -1 : 1, taps = TAPS * s.columns;
  for (long pair = 0; pair < pairs; pair++) {
    const float *first = weight + pair * taps + (backwards ? taps - 1 : 0);
    const long place = backwards ? pair % s.inputs * s.outputs + pair / s.inputs : pair;
    for (long column = 0; column < s.columns; column++) UNROLLED for (int p = 0; p < POINTS; p++) {
        float sum = 0;
        UNROLLED for (int n = 0; n < TAPS; n++) sum += TRANSFORMS.filter[p][n] * first[way * (n * s.columns + column)];
        filters[(p * pairs + place) * s.columns + column] = sum;
      }
  }
}

/** Where each pair of a channel and a column of the filter starts, in the rows of one point. */
struct Windows : Buffer<long> {
  Windows(const Sizes &s, long channels, long pitch) : Buffer(channels * s.columns) {
    for (long k = 0; k < channels * s.columns; k++) (*this)[k] = k / s.columns * pitch + k % s.columns * s.dilation;
  }
};

} // namespace

/** The unpadded convolution of x. With `backwards`, x is the gradient of its result, and y that of its input. */
EXPORT void winograd(const Sizes *sizes, const float *x, const float *weight, const float *bias, float *y,
                     long backwards) {
  const Sizes &s = *sizes;
  const Image large = {x, s.inputs, s.height, s.width}, small = {x, s.outputs, s.tall(), s.wide()};
  const Image from = backwards ? small : large, to = backwards ? large : small;
  const long pitch = pitch_of(to.width + s.reach()), depth = from.channels * s.columns, bands = parts(to.height, STEP);
  const long strip = parts(to.channels, parts(to.channels, TILE_ROWS));
  const Buffer<float> filters(POINTS * to.channels * depth);
  transform_filters(s, weight, backwards, filters);
  const Windows windows(s, from.channels, pitch);
  const Steps in_filter(depth, 1);
  parallel_ranges(s.batch * bands, POINTS * to.channels * pitch, [&](long first, long end) {
    const Buffer<float> band(POINTS * from.channels * pitch), products(POINTS * to.channels * pitch);
    if (backwards) __builtin_memset(band, 0, 4 * POINTS * from.channels * pitch);
    Tile tile = {};
    tile.depth = depth, tile.a_at = in_filter, tile.b_at = windows;
    for (long n = first; n < end; n++) {
      const long item = n / bands, top = n % bands * STEP;
      transform(TRANSFORMS.signal, from, item, top - backwards * (TAPS - 1), band + backwards * s.reach(), pitch);
      for (long p = 0; p < POINTS; p++)
        for (long j = 0; j < to.width; j += PANEL)
          for (long i = 0; i < to.channels; i += strip) {
            tile.b = band + p * from.channels * pitch + j, tile.columns = least(PANEL, to.width - j);
            tile.rows = least(strip, to.channels - i);
            for (long r = 0, row = p * to.channels + i; r < tile.rows; r++, row++)
              tile.a[r] = filters + row * depth, tile.c[r] = products + row * pitch + j;
            multiply_tile(tile);
          }
      for (long channel = 0; channel < to.channels; channel++)
        restore(products + channel * pitch, to.channels * pitch, bias ? bias[channel] : 0,
                y + ((item * to.channels + channel) * to.height + top) * to.width, to.height - top, to.width);
    }
  });
}

EXPORT void winograd_weight_gradient(const Sizes *sizes, const float *x, const float *dy, float *gradient) {
  // More bands to a dot product would spread the cost of its last sums, but leave the second-level cache.
  constexpr long TOGETHER = 2;
  const Sizes &s = *sizes;
  const Image large = {x, s.inputs, s.height, s.width}, small = {dy, s.outputs, s.tall(), s.wide()};
  const long pitch = pitch_of(s.width), depth = s.inputs * s.columns, size = POINTS * s.outputs * depth;
  const long bands = parts(s.tall(), STEP), groups = parts(s.batch * bands, TOGETHER);
  const long strip = parts(s.outputs, parts(s.outputs, DOT_ROWS));
  const Windows windows(s, s.inputs, pitch);
  const Steps x_at(TOGETHER, POINTS * s.inputs * pitch), dy_at(TOGETHER, POINTS * s.outputs * pitch);
  const Buffer<float> shares(groups * size), sums(size);
  parallel_ranges(groups, TOGETHER * dy_at[1], [&](long first, long end) {
    const Buffer<float> x_bands(TOGETHER * x_at[1]), dy_bands(TOGETHER * dy_at[1]);
    for (long group = first; group < end; group++) {
      const Runs runs = {least(TOGETHER, s.batch * bands - group * TOGETHER), s.wide(), dy_at, x_at};
      for (long run = 0, n = group * TOGETHER; run < runs.count; run++, n++) {
        transform(TRANSFORMS.signal, large, n / bands, n % bands * STEP, x_bands + x_at[run], pitch);
        transform(TRANSFORMS.result, small, n / bands, n % bands * STEP, dy_bands + dy_at[run], pitch);
      }
      for (long p = 0; p < POINTS; p++)
        for (long i = 0; i < s.outputs; i += strip)
          for (long j = 0; j < depth; j += 4) {
            const long rows = least(strip, s.outputs - i), row = p * s.outputs + i;
            const float *a[DOT_ROWS], *b[4];
            __m128 results[DOT_ROWS];
            for (long r = 0; r < rows; r++) a[r] = dy_bands + (row + r) * pitch;
            for (long c = 0; c < 4; c++) b[c] = x_bands + p * s.inputs * pitch + windows[least(j + c, depth - 1)];
            multiply_dots(rows, a, b, runs, results);
            for (long r = 0; r < rows; r++)
              for (long c = 0; c < least(4, depth - j); c++)
                shares[group * size + (row + r) * depth + j + c] = results[r][c];
          }
    }
  });
  sum_rows(shares, sums, 1, groups, size, 1);
  for (long at = 0; at < s.outputs * depth; at++) UNROLLED for (int n = 0; n < TAPS; n++) {
      float sum = 0;
      UNROLLED for (int p = 0; p < POINTS; p++) sum += TRANSFORMS.filter[p][n] * sums[p * s.outputs * depth + at];
      gradient[(at / s.columns * TAPS + n) * s.columns + at % s.columns] = sum;
    }
}
