// Scaled dot-product attention, a head and a few queries at a time, so that the table of weights stays in the cache.
// The backward pass computes the weights again, which costs less than keeping them.
#include "tiles.h"

namespace {

constexpr long QUERIES = 96;

/** Queries, keys and values are [items, time, heads * width]. The bias has a step along each axis of the table. */
struct Sizes {
  int items, heads, queries, keys, width, value_width, bias_steps[3];
};

/** One head of one item. */
struct Head {
  const Sizes &sizes;
  const long n, item, head;
  const float scale;
  /** From one query's weights to the next. It is an odd number of vectors, or a column would fill one set of the cache. */
  const long table_step = (parts(sizes.keys, LANES) | 1) * LANES;
  const long step = sizes.heads * sizes.width, value_step = sizes.heads * sizes.value_width;
  const long longest = most(most(sizes.keys, QUERIES), most(sizes.width, sizes.value_width));
  const Steps along = {longest, 1}, times = {longest, step}, value_times = {longest, value_step};

  Head(const Sizes &sizes, long n, float scale) : sizes(sizes), n(n), item(n / sizes.heads), head(n % sizes.heads), scale(scale) {}

  long query_at(long query) const { return (item * sizes.queries + query) * step + head * sizes.width; }
  long result_at(long query) const { return (item * sizes.queries + query) * value_step + head * sizes.value_width; }
  long keys_at() const { return item * sizes.keys * step + head * sizes.width; }
  long values_at() const { return item * sizes.keys * value_step + head * sizes.value_width; }
  long mask_at(long query) const { return (n * sizes.queries + query) * sizes.keys; }

  /** The weights of `rows` queries from `first` on. */
  void weigh(float *table, const float *q, const float *key_panels, const float *bias, long first, long rows) const {
    multiply_panels(rows, sizes.keys, sizes.width, q + query_at(first), step, along, key_panels, table, table_step);
    for (long row = 0; row < rows; row++) {
      float *scores = table + row * table_step;
      const long bias_at = item * sizes.bias_steps[0] + head * sizes.bias_steps[1] + (first + row) * sizes.bias_steps[2];
      Vector peaks = splat(-__builtin_inff()), sums = {};
      each_vector(sizes.keys, [&](long at, long count) {
        const Vector scaled = load(scores + at, count) * scale;
        const Vector score = first_lanes(bias ? scaled + load(bias + bias_at + at, count) : scaled, count, -__builtin_inff());
        peaks = score > peaks ? score : peaks;
        store(scores + at, score);
      });
      const float peak = highest(peaks);
      for (long at = 0; at < sizes.keys; at += LANES) {
        const Vector raised = exp(load(scores + at) - peak);
        sums += raised;
        store(scores + at, raised);
      }
      const float share = 1 / total(sums);
      for (long at = 0; at < sizes.keys; at += LANES) store(scores + at, load(scores + at) * share);
    }
  }

  void drop(float *table, const float *mask, long first, long rows) const {
    for (long row = 0; mask && row < rows; row++)
      each_vector(sizes.keys, [&](long at, long count) {
        float *weights = table + row * table_step + at;
        store(weights, load(weights, count) * load(mask + mask_at(first + row) + at, count));
      });
  }
};

template <class Task> void each_head(const Sizes &sizes, float scale, Task task) {
  const long count = (long)sizes.items * sizes.heads;
  parallel(count, count * sizes.queries * sizes.keys, [&](long n) { task(Head(sizes, n, scale)); });
}

} // namespace

/** `bias` and the dropout's `mask` [items, heads, queries, keys] may be null. */
EXPORT void attention(const Sizes *sizes, const float *q, const float *k, const float *v, const float *bias,
                      const float *mask, float *y, float scale) {
  const long keys = sizes->keys, width = sizes->width, value_width = sizes->value_width;
  each_head(*sizes, scale, [&](const Head &h) {
    const Buffer<float> key_panels(packed_size(width, keys)), values(packed_size(keys, value_width));
    const Buffer<float> table(QUERIES * h.table_step);
    pack_panels(key_panels, k + h.keys_at(), h.along, width, h.times, keys);
    pack_panels(values, v + h.values_at(), h.value_times, keys, h.along, value_width);
    for (long first = 0; first < sizes->queries; first += QUERIES / 4) {
      const long rows = least(QUERIES / 4, sizes->queries - first);
      h.weigh(table, q, key_panels, bias, first, rows);
      h.drop(table, mask, first, rows);
      multiply_panels(rows, value_width, keys, table, h.table_step, h.along, values, y + h.result_at(first), h.value_step);
    }
  });
}

EXPORT void attention_gradient(const Sizes *sizes, const float *dy, const float *q, const float *k, const float *v,
                               const float *bias, const float *mask, float *dq, float *dk, float *dv, float scale) {
  const long keys = sizes->keys, width = sizes->width, value_width = sizes->value_width;
  each_head(*sizes, scale, [&](const Head &h) {
    const Buffer<float> key_panels(packed_size(width, keys)), value_panels(packed_size(value_width, keys));
    const Buffer<float> plain_keys(packed_size(keys, width)), block(packed_size(QUERIES, most(width, value_width)));
    const Buffer<float> weights(QUERIES * h.table_step), slopes(QUERIES * h.table_step);
    const Steps down(QUERIES, h.table_step);
    pack_panels(key_panels, k + h.keys_at(), h.along, width, h.times, keys);
    pack_panels(value_panels, v + h.values_at(), h.along, value_width, h.value_times, keys);
    pack_panels(plain_keys, k + h.keys_at(), h.times, keys, h.along, width);
    for (long first = 0; first < sizes->queries; first += QUERIES) {
      const long rows = least(QUERIES, sizes->queries - first);
      h.weigh(weights, q, key_panels, bias, first, rows);
      multiply_panels(rows, keys, value_width, dy + h.result_at(first), h.value_step, h.along, value_panels, slopes, h.table_step);
      h.drop(slopes, mask, first, rows);
      for (long row = 0; row < rows; row++) {
        float *slope = slopes + row * h.table_step;
        const float *weight = weights + row * h.table_step;
        Vector sums = {};
        each_vector(keys, [&](long at, long count) { sums += load(slope + at, count) * load(weight + at, count); });
        const float explained = total(sums);
        each_vector(keys, [&](long at, long count) {
          store(slope + at, (load(slope + at, count) - explained) * load(weight + at, count) * scale);
        });
      }
      h.drop(weights, mask, first, rows);
      multiply_panels(rows, width, keys, slopes, h.table_step, h.along, plain_keys, dq + h.query_at(first), h.step);
      float *d_keys = dk + h.keys_at(), *d_values = dv + h.values_at();
      pack_panels(block, q + h.query_at(first), h.times, rows, h.along, width);
      multiply_panels(keys, width, rows, slopes, 1, down, block, d_keys, h.step, first ? d_keys : nullptr);
      pack_panels(block, dy + h.result_at(first), h.value_times, rows, h.along, value_width);
      multiply_panels(keys, value_width, rows, weights, 1, down, block, d_values, h.value_step, first ? d_values : nullptr);
    }
  });
}
