// One step of location-sensitive attention: energy = vector . tanh(query + keys + filter * [last, total]) + bias.
#include "sums.h"
#include "tiles.h"

namespace {

/** One item's last weights and their total side by side, between zeros, so that each token's window is contiguous. */
struct History : Buffer<float> {
  const long tokens, margin;

  History(long tokens, long taps) : Buffer(2 * tokens + taps), tokens(tokens), margin(taps / 4 * 2) { clear(); }
  void clear() const { __builtin_memset((float *)*this, 0, 4 * (2 * tokens + 2 * margin)); }
  float *pair(long token) const { return *this + margin + 2 * token; }

  void fill(const float *last, const float *total) const {
    for (long token = 0; token < tokens; token++) pair(token)[0] = last[token], pair(token)[1] = total[token];
  }
};

} // namespace

/** `filter` is [width, taps], with an odd number of pairs. `hidden` [batch, tokens, width] gets the tanh. */
EXPORT void location(const float *query, const float *keys, const float *last, const float *total_weights,
                     const float *filter, const float *vector, const float *bias, float *energies, float *hidden,
                     long batch, long tokens, long width, long taps) {
  const Steps along(taps, 1), filters(width, taps);
  const Buffer<float> panels(packed_size(taps, width));
  const History history(tokens, taps);
  pack_panels(panels, filter, along, taps, filters, width);
  for (long item = 0, first = 0; item < batch; item++, first += tokens) {
    history.fill(last + first, total_weights + first);
    multiply_panels(tokens, width, taps, history, 2, along, panels, hidden + first * width, width,
                    keys + first * width);
    for (long row = first; row < first + tokens; row++) {
      Vector sums = {};
      each_vector(width, [&](long at, long count) {
        const Vector squashed = tanh(load(hidden + row * width + at, count) + load(query + item * width + at, count));
        store(hidden + row * width + at, squashed, count);
        sums += squashed * load(vector + at, count);
      });
      energies[row] = total(sums) + bias[row];
    }
  }
}

EXPORT void location_gradient(const float *dy, const float *hidden, const float *last, const float *total_weights,
                              const float *filter, const float *vector, float *d_query, float *d_keys, float *d_last,
                              float *d_total, float *d_filter, float *d_vector, long batch, long tokens, long width,
                              long taps) {
  const Steps along(most(width, taps), 1), filters(width, taps), windows(tokens, 2), rows(tokens, width);
  const Buffer<float> panels(packed_size(width, taps)), window_panels(packed_size(tokens, taps)), d_taps(tokens * taps);
  const History history(tokens, taps), d_history(tokens, taps);
  pack_panels(panels, filter, filters, width, along, taps);
  __builtin_memset(d_query, 0, 4 * batch * width), __builtin_memset(d_vector, 0, 4 * width);
  for (long item = 0, first = 0; item < batch; item++, first += tokens) {
    for (long row = first; row < first + tokens; row++)
      each_vector(width, [&](long at, long count) {
        const Vector squashed = load(hidden + row * width + at, count);
        const Vector d_sum = dy[row] * load(vector + at, count) * (1 - squashed * squashed);
        store(d_keys + row * width + at, d_sum, count);
        add_to(d_query + item * width + at, d_sum, count);
        add_to(d_vector + at, dy[row] * squashed, count);
      });
    const float *d_sums = d_keys + first * width;
    history.fill(last + first, total_weights + first);
    pack_panels(window_panels, history, windows, tokens, along, taps);
    multiply_panels(width, taps, tokens, d_sums, 1, rows, window_panels, d_filter, taps, item ? d_filter : nullptr);
    multiply_panels(tokens, taps, width, d_sums, width, along, panels, d_taps, taps);
    d_history.clear();
    for (long tap = 0; tap < taps; tap++)
      for (long token = 0; token < tokens; token++) d_history[2 * token + tap] += d_taps[token * taps + tap];
    for (long token = 0; token < tokens; token++)
      d_last[first + token] = d_history.pair(token)[0], d_total[first + token] = d_history.pair(token)[1];
  }
}
