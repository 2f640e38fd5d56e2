// The LSTM, with PyTorch's order of gates: input, forget, candidate, output.
#include "tiles.h"

namespace {

/** One item's step. `gates` [4 * size] comes in summed and leaves activated. `cell` may be `before`. */
void advance(float *gates, const float *before, float *cell, float *hidden, long size) {
  each_vector(size, [&](long at, long count) {
    float *gate = gates + at;
    const Vector input = sigmoid(load(gate, count)), forget = sigmoid(load(gate + size, count));
    const Vector candidate = tanh(load(gate + 2 * size, count)), output = sigmoid(load(gate + 3 * size, count));
    store(gate, input, count), store(gate + size, forget, count);
    store(gate + 2 * size, candidate, count), store(gate + 3 * size, output, count);
    const Vector next = forget * load(before + at, count) + input * candidate;
    store(cell + at, next, count), store(hidden + at, output * tanh(next), count);
  });
}

/** The step's gradient. `d_cell` comes in as that of the next cell, and leaves as that of the cell `before`. */
void retreat(const float *gates, const float *before, const float *d_hidden, float *d_cell, float *d_gates, long size) {
  each_vector(size, [&](long at, long count) {
    const float *gate = gates + at;
    const Vector input = load(gate, count), forget = load(gate + size, count), cell = load(before + at, count);
    const Vector candidate = load(gate + 2 * size, count), output = load(gate + 3 * size, count);
    const Vector squashed = tanh(forget * cell + input * candidate), dh = load(d_hidden + at, count);
    const Vector dc = load(d_cell + at, count) + dh * output * (1 - squashed * squashed);
    store(d_gates + at, dc * candidate * input * (1 - input), count);
    store(d_gates + size + at, dc * cell * forget * (1 - forget), count);
    store(d_gates + 2 * size + at, dc * input * (1 - candidate * candidate), count);
    store(d_gates + 3 * size + at, dh * squashed * output * (1 - output), count);
    store(d_cell + at, dc * forget, count);
  });
}

void copy(float *to, const float *from, long count) { __builtin_memcpy(to, from, 4 * count); }
void clear(float *to, long count) { __builtin_memset(to, 0, 4 * count); }

void add(float *to, const float *a, const float *b, long length) {
  each_vector(length, [&](long at, long count) { store(to + at, load(a + at, count) + load(b + at, count), count); });
}

/** `from` times `mask`, if there is one. */
void copy_masked(float *to, const float *from, const float *mask, long length) {
  each_vector(length, [&](long at, long count) {
    store(to + at, mask ? load(from + at, count) * load(mask + at, count) : load(from + at, count), count);
  });
}

/** Directions and items do not depend on each other, so a thread takes some items of one through all their steps. */
template <class Task> void each_share(long directions, long time, long batch, long size, Task task) {
  const long rows = parts(batch, parts(threads, directions)), shares = parts(batch, rows);
  parallel(directions * shares, time * size * size,
           [&](long n) { task(n / shares, n % shares * rows, least(rows, batch - n % shares * rows)); });
}

/** One direction's arrays. Sequences are [time, batch, ...], and states [batch, size]. */
struct Forward {
  const float *projected, *weight, *h0, *c0;
  /** The last states, and for each step its gates and the states that it started from. */
  float *h, *c, *gates, *hs, *cs;
};

struct Backward {
  const float *weight, *gates, *cs, *dh_last, *dc_last;
  float *d_gates, *dh, *dc;
};

} // namespace

/** The second direction runs backwards. `y` is [time, batch, directions * size]. Where `mask` is 0, a state is carried.
 */
EXPORT void lstm(const Forward *all, const float *mask, float *y, long directions, long time, long batch, long size) {
  each_share(directions, time, batch, size, [&](long direction, long first, long rows) {
    const Forward &d = all[direction];
    const Steps along(size, 1), gate_rows(4 * size, size);
    const Buffer<float> panels(packed_size(size, 4 * size));
    pack_panels(panels, d.weight, along, size, gate_rows, 4 * size);
    float *h = d.h + first * size, *c = d.c + first * size;
    copy(h, d.h0 + first * size, rows * size), copy(c, d.c0 + first * size, rows * size);
    for (long step = 0; step < time; step++) {
      const long at = (direction ? time - 1 - step : step) * batch + first;
      copy(d.hs + at * size, h, rows * size), copy(d.cs + at * size, c, rows * size);
      multiply_panels(rows, 4 * size, size, h, size, along, panels, d.gates + at * 4 * size, 4 * size,
                      d.projected + at * 4 * size);
      for (long row = 0; row < rows; row++) {
        float *output = y + ((at + row) * directions + direction) * size;
        if (mask && !mask[at + row]) {
          clear(output, size);
          continue;
        }
        advance(d.gates + (at + row) * 4 * size, c + row * size, c + row * size, h + row * size, size);
        copy(output, h + row * size, size);
      }
    }
  });
}

EXPORT void lstm_gradient(const Backward *all, const float *mask, const float *dy, long directions, long time,
                          long batch, long size) {
  each_share(directions, time, batch, size, [&](long direction, long first, long rows) {
    const Backward &d = all[direction];
    const Steps along(4 * size, 1), gate_rows(4 * size, size);
    const Buffer<float> panels(packed_size(4 * size, size));
    pack_panels(panels, d.weight, gate_rows, 4 * size, along, size);
    float *dh = d.dh + first * size, *dc = d.dc + first * size;
    copy(dh, d.dh_last + first * size, rows * size), copy(dc, d.dc_last + first * size, rows * size);
    for (long step = 0; step < time; step++) {
      const long at = (direction ? step : time - 1 - step) * batch + first;
      for (long row = 0; row < rows; row++) {
        float *d_gates = d.d_gates + (at + row) * 4 * size, *d_hidden = dh + row * size;
        if (mask && !mask[at + row]) {
          clear(d_gates, 4 * size);
          continue;
        }
        add(d_hidden, d_hidden, dy + ((at + row) * directions + direction) * size, size);
        retreat(d.gates + (at + row) * 4 * size, d.cs + (at + row) * size, d_hidden, dc + row * size, d_gates, size);
        clear(d_hidden, size);
      }
      multiply_panels(rows, size, 4 * size, d.d_gates + at * 4 * size, 4 * size, along, panels, dh, size, dh);
    }
  });
}

/** One step of a decoder, whose gates are `fed + recurrent`. The dropout's `mask` [batch, size] may be null. */
EXPORT void lstm_cell(const float *fed, const float *recurrent, const float *before, const float *mask, float *hidden,
                      float *cell, float *gates, long batch, long size) {
  add(gates, fed, recurrent, batch * 4 * size);
  for (long at = 0; at < batch * size; at += size) advance(gates + 4 * at, before + at, cell + at, hidden + at, size);
  copy_masked(hidden, hidden, mask, batch * size);
}

EXPORT void lstm_cell_gradient(const float *d_masked, const float *d_next, const float *gates, const float *before,
                               const float *mask, float *d_gates, float *d_cell, long batch, long size) {
  const Buffer<float> d_hidden(batch * size);
  copy_masked(d_hidden, d_masked, mask, batch * size);
  copy(d_cell, d_next, batch * size);
  for (long at = 0; at < batch * size; at += size)
    retreat(gates + 4 * at, before + at, d_hidden + at, d_cell + at, d_gates + 4 * at, size);
}
