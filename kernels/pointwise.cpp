// Runs a graph of elementwise operators a block at a time, so that its intermediate values never leave the cache.
#include "runtime.h"

namespace {

/** In the order of `OPERATORS` in src/engine/cpu/pointwise.ts. */
enum Operator {
  ADD,
  SUB,
  MUL,
  DIV,
  MAX,
  MIN,
  LEAKY_RELU,
  IDENTITY,
  NEG,
  ABS,
  SQRT,
  RECIPROCAL,
  RELU,
  POSITIVE,
  EXP,
  SIGMOID,
  TANH,
  ERF,
  GELU
};

/** Values are numbered: the inputs, then the outputs, then the intermediate ones. */
struct Instruction {
  int op, result, a, b;
};

/** An input over [outer, middle, inner], whose inner step is 0 or 1. With no address it is the number `constant`. */
struct Port {
  double address, constant, steps[3];
};

constexpr long BLOCK = 256, MAX_VALUES = 96;

void execute(int op, float *result, const float *x, const float *y, long length) {
#define CASE(name, value)                                                                                              \
  case name:                                                                                                           \
    return each_vector(length, [&](long at, long count) __attribute__((always_inline)) {                               \
      [[maybe_unused]] const Vector a = load(x + at, count), b = name < IDENTITY ? load(y + at, count) : a;            \
      store(result + at, value, count);                                                                                \
    })
  switch (op) {
    CASE(ADD, a + b);
    CASE(SUB, a - b);
    CASE(MUL, a * b);
    CASE(DIV, a / b);
    CASE(MAX, b != b ? b : a < b ? b : a);
    CASE(MIN, b != b ? b : a > b ? b : a);
    CASE(LEAKY_RELU, a < 0 ? a * b : a);
    CASE(IDENTITY, a);
    CASE(NEG, -a);
    CASE(ABS, magnitude(a));
    CASE(SQRT, root(a));
    CASE(RECIPROCAL, 1 / a);
    CASE(RELU, at_least(a, 0));
    CASE(POSITIVE, a > 0 ? splat(1) : splat(0));
    CASE(EXP, exp(a));
    CASE(SIGMOID, sigmoid(a));
    CASE(TANH, tanh(a));
    CASE(ERF, erf(a));
    CASE(GELU, gelu(a));
  }
}

} // namespace

/** `ports` holds the inputs and then the outputs, which are dense. */
EXPORT void pointwise(const Instruction *program, long instructions, const Port *ports, long inputs, long outputs,
                      long outer, long middle, long inner) {
  const long blocks = parts(inner, BLOCK), block = least(inner, BLOCK);
  parallel_ranges(outer * middle * blocks, block * (1 + instructions / 4), [&](long first, long end) {
    alignas(64) float own[MAX_VALUES][BLOCK];
    float *values[MAX_VALUES];
    const float *repeated[MAX_VALUES] = {};
    const auto fill = [&](long n, float value) {
      for (long at = 0; at < block; at += LANES) store(own[n] + at, splat(value));
    };
    for (long n = 0; n < MAX_VALUES; n++) values[n] = own[n];
    for (long n = 0; n < inputs; n++)
      if (!ports[n].address) fill(n, ports[n].constant);
    for (long row = first / blocks; row * blocks < end; row++) {
      float *starts[MAX_VALUES];
      long moving[MAX_VALUES], count = 0;
      const double i = row / middle, j = row % middle;
      for (long n = 0; n < inputs + outputs; n++) {
        if (!ports[n].address) continue;
        float *start = (float *)(long)ports[n].address + (long)(i * ports[n].steps[0] + j * ports[n].steps[1]);
        if (ports[n].steps[2]) starts[count] = start, moving[count++] = n;
        else if (repeated[n] != start) fill(n, *(repeated[n] = start));
      }
      for (long at = most(first - row * blocks, 0) * BLOCK; at < least(inner, (end - row * blocks) * BLOCK);
           at += BLOCK) {
        for (long n = 0; n < count; n++) values[moving[n]] = starts[n] + at;
        for (const Instruction *next = program; next < program + instructions; next++)
          execute(next->op, values[next->result], values[next->a], values[next->b], least(BLOCK, inner - at));
      }
    }
  });
}
