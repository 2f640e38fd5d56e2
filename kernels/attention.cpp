// Scaled dot-product attention, a head and a few queries at a time, so that the table of weights stays in the cache.
// The backward pass computes the weights again, which costs less than keeping them.
#include "tiles.h"

namespace {

constexpr long QUERIES = 96;

/** Queries, keys and values are [items, time, heads * width]. The bias has a step along each axis of the table. */
struct Sizes {
  int items, heads, queries, keys, width, value_width, bias_steps[3];
};

/** One head of one item at a time. */
struct Head {
  const Sizes &sizes;
  const float scale;
  const long keys = sizes.keys, width = sizes.width, value_width = sizes.value_width;
  long n, item, head;
  /** From one query's weights to the next. It is an odd number of vectors, or a column would fill one set of the cache.
   */
  const long table_step = (parts(sizes.keys, LANES) | 1) * LANES;
  const long step = sizes.heads * sizes.width, value_step = sizes.heads * sizes.value_width;
  const long longest = most(most(sizes.keys, QUERIES), most(sizes.width, sizes.value_width));
  const Steps along = {longest, 1}, times = {longest, step}, value_times = {longest, value_step};

  Head(const Sizes &sizes, float scale) : sizes(sizes), scale(scale) {}
  void select(long number) { n = number, item = n / sizes.heads, head = n % sizes.heads; }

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
      const long bias_at =
          item * sizes.bias_steps[0] + head * sizes.bias_steps[1] + (first + row) * sizes.bias_steps[2];
      Vector peaks = splat(-__builtin_inff()), sums = {};
      each_vector(sizes.keys, [&](long at, long count) {
        const Vector scaled = load(scores + at, count) * scale;
        const Vector score =
            first_lanes(bias ? scaled + load(bias + bias_at + at, count) : scaled, count, -__builtin_inff());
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

struct Forward : Head {
  using Head::Head;
  const Buffer<float> key_panels{packed_size(width, keys)}, values{packed_size(keys, value_width)};
  const Buffer<float> table{QUERIES / 4 * table_step};

  void run(const float *q, const float *k, const float *v, const float *bias, const float *mask, float *y) const {
    pack_panels(key_panels, k + keys_at(), along, width, times, keys);
    pack_panels(values, v + values_at(), value_times, keys, along, value_width);
    for (long first = 0; first < sizes.queries; first += QUERIES / 4) {
      const long rows = least(QUERIES / 4, sizes.queries - first);
      weigh(table, q, key_panels, bias, first, rows);
      drop(table, mask, first, rows);
      multiply_panels(rows, value_width, keys, table, table_step, along, values, y + result_at(first), value_step);
    }
  }
};

struct Backward : Head {
  using Head::Head;
  const Buffer<float> key_panels{packed_size(width, keys)}, value_panels{packed_size(value_width, keys)};
  const Buffer<float> plain_keys{packed_size(keys, width)}, block{packed_size(QUERIES, most(width, value_width))};
  const Buffer<float> weights{QUERIES * table_step}, slopes{QUERIES * table_step};
  const Steps down = {QUERIES, table_step};

  /** From the gradient of the weights to that of the scores. */
  void through_softmax(long rows) const {
    for (long row = 0; row < rows; row++) {
      float *slope = slopes + row * table_step;
      const float *weight = weights + row * table_step;
      Vector sums = {};
      each_vector(keys, [&](long at, long count) { sums += load(slope + at, count) * load(weight + at, count); });
      const float explained = total(sums);
      each_vector(keys, [&](long at, long count) {
        store(slope + at, (load(slope + at, count) - explained) * load(weight + at, count) * scale);
      });
    }
  }

  void run(const float *dy, const float *q, const float *k, const float *v, const float *bias, const float *mask,
           float *dq, float *dk, float *dv) const {
    pack_panels(key_panels, k + keys_at(), along, width, times, keys);
    pack_panels(value_panels, v + values_at(), along, value_width, value_times, keys);
    pack_panels(plain_keys, k + keys_at(), times, keys, along, width);
    float *d_keys = dk + keys_at(), *d_values = dv + values_at();
    for (long first = 0; first < sizes.queries; first += QUERIES) {
      const long rows = least(QUERIES, sizes.queries - first);
      weigh(weights, q, key_panels, bias, first, rows);
      multiply_panels(rows, keys, value_width, dy + result_at(first), value_step, along, value_panels, slopes,
                      table_step);
      drop(slopes, mask, first, rows);
      through_softmax(rows);
      drop(weights, mask, first, rows);
      multiply_panels(rows, width, keys, slopes, table_step, along, plain_keys, dq + query_at(first), step);
      pack_panels(block, q + query_at(first), times, rows, along, width);
      multiply_panels(keys, width, rows, slopes, 1, down, block, d_keys, step, first ? d_keys : nullptr);
      pack_panels(block, dy + result_at(first), value_times, rows, along, value_width);
      multiply_panels(keys, value_width, rows, weights, 1, down, block, d_values, value_step,
                      first ? d_values : nullptr);
    }
  }
};

template <class Pass, class... Arrays> void each_head(const Sizes &sizes, float scale, Arrays... arrays) {
  parallel_ranges((long)sizes.items * sizes.heads, (long)sizes.queries * sizes.keys, [&](long first, long end) {
    Pass pass(sizes, scale);
    for (long n = first; n < end; n++) pass.select(n), pass.run(arrays...);
  });
}

} // namespace

/** `bias` and the dropout's `mask` [items, heads, queries, keys] may be null. */
EXPORT void attention(const Sizes *sizes, const float *q, const float *k, const float *v, const float *bias,
                      const float *mask, float *y, float scale) {
  each_head<Forward>(*sizes, scale, q, k, v, bias, mask, y);
}

EXPORT void attention_gradient(const Sizes *sizes, const float *dy, const float *q, const float *k, const float *v,
                               const float *bias, const float *mask, float *dq, float *dk, float *dv, float scale) {
  each_head<Backward>(*sizes, scale, dy, q, k, v, bias, mask, dq, dk, dv);
}
