// One product for linear layers, convolutions and their gradients: c(g, i, j) = bias + the sum over k of
// a(g, i, k) b(g, k, j). Each of the four indices is up to three nested loops, with a step in each operand.
#include "tiles.h"

namespace {

enum Operand { A, B, C, BIAS };

struct Loop {
  int size, step[4];
};

/** The innermost loop is the last. */
struct Index {
  Loop loops[3];

  long size() const { return (long)loops[0].size * loops[1].size * loops[2].size; }
  const Loop &inner() const { return loops[2]; }
  bool is_one_run(Operand operand) const { return size() == inner().size && inner().step[operand] == 1; }

  /** The offsets in `operand` of `count` values of this index, from `first` on. */
  void offsets(Operand operand, long first, long count, long *at) const {
    const long run = inner().size, step = inner().step[operand];
    for (long done = 0; done < count;) {
      const long outer = (first + done) / run, place = (first + done) % run, length = least(count - done, run - place);
      const long start =
          outer / loops[1].size * loops[0].step[operand] + outer % loops[1].size * loops[1].step[operand];
      for (long i = 0; i < length; i++) at[done + i] = start + (place + i) * step;
      done += length;
    }
  }

  long offset(Operand operand, long value) const {
    long at;
    offsets(operand, value, 1, &at);
    return at;
  }
};

struct Indices {
  Index g, i, j, k;
  int start[3];
};

struct Range {
  long first, count;
};

/** Part `n` of `total`, cut into parts of `size`. */
Range part(long n, long size, long total) { return {n * size, least(size, total - n * size)}; }

/** The size of the fewest equal parts, in multiples of `unit`, that are no larger than about `limit`. */
long even_size(long total, long limit, long unit = 1) { return parts(parts(total, parts(total, limit)), unit) * unit; }

struct Table : Buffer<long> {
  Table(const Index &index, Operand operand, Range range) : Buffer(range.count) {
    index.offsets(operand, range.first, range.count, *this);
  }
};

/** One group's operands. */
struct Product : Indices {
  const float *a, *b, *bias;
  float *c;
  /** The offsets along k. */
  const long *a_at, *b_at;

  Product group(long n) const {
    const float *own_bias = bias ? bias + g.offset(BIAS, n) : nullptr;
    return {*this, a + g.offset(A, n), b + g.offset(B, n), own_bias, c + g.offset(C, n), a_at, b_at};
  }
};

/** Writes tiles into a block of c. The first share of the sum brings the bias, and later ones are added. */
class Target {
  const Product &p;
  const Table row_at, row_bias;
  const Range columns;
  const bool bias_by_row;

public:
  Target(const Product &p, Range rows, Range columns)
      : p(p), row_at(p.i, C, rows), row_bias(p.i, BIAS, p.bias ? rows : Range{}), columns(columns),
        bias_by_row(p.bias && p.j.inner().step[BIAS] == 0) {}

  /** Up to four neighbours in a row. */
  INLINE void add(long i, long j, __m128 values, bool first) const {
    float *c = p.c + row_at[i] + columns.first + j;
    const float *base = !first ? c : p.bias && !bias_by_row ? p.bias + columns.first + j : nullptr;
    if (first && bias_by_row) values += p.bias[row_bias[i]];
    if (j + 4 <= columns.count) return _mm_storeu_ps(c, base ? values + _mm_loadu_ps(base) : values);
    for (long n = 0; j + n < columns.count; n++) c[n] = base ? values[n] + base[n] : values[n];
  }

  INLINE void multiply(Tile &tile, long i, long j, bool first) const {
    alignas(64) float spare[TILE_ROWS][PANEL];
    for (long n = 0; n < tile.rows; n++) {
      tile.c[n] = p.c + row_at[i + n] + columns.first + j;
      tile.base[n] = !first ? tile.c[n] : p.bias ? p.bias + columns.first + j : nullptr;
      if (!(first && bias_by_row)) continue;
      for (long v = 0; v < PANEL; v += LANES) store(spare[n] + v, splat(p.bias[row_bias[i + n]]));
      tile.base[n] = spare[n];
    }
    multiply_tile(tile);
  }
};

// Many rows. A block of b is packed to fill half of the second-level cache, and all rows of a pass over it.

constexpr long BLOCK_FLOATS = LANES * 8192, PACKED_STRIPS = 16;

/** Neighbouring rows of a lie side by side and the values of a row far apart, so a is packed too. */
bool is_transposed(const Indices &p) { return p.i.is_one_run(A) && p.k.inner().step[A] >= 64; }
long block_depth(const Indices &p) { return even_size(p.k.size(), is_transposed(p) ? 256 : 512); }

void pack_strips(float *strips, const float *a, const long *a_at, long depth, long rows) {
  for (long k = 0; k < depth; k++) {
    const float *from = a + a_at[k], *ahead = a + a_at[least(k + 8, depth - 1)];
    for (long i = 0; i < rows + 15; i += 16) __builtin_prefetch(ahead + i);
    long i = 0;
    for (; i + TILE_ROWS <= rows; i += TILE_ROWS)
      __builtin_memcpy(strips + i * depth + k * TILE_ROWS, from + i, 4 * TILE_ROWS);
    for (long n = 0; i + n < rows; n++) strips[i * depth + k * TILE_ROWS + n] = from[i + n];
  }
}

void multiply_packed(const Product &p, Range rows, Range columns) {
  const long size = block_depth(p), strips_rows = PACKED_STRIPS * TILE_ROWS;
  const bool transposed = is_transposed(p), streamed = p.k.inner().step[A] == 1;
  const Target target(p, rows, columns);
  const Table row_at(p.i, A, rows), column_at(p.j, B, columns);
  const Buffer<float> panels(packed_size(size, columns.count)), strips(transposed ? strips_rows * size : 0);
  const Steps in_strip(transposed ? size : 0, TILE_ROWS);
  const long ahead = parts(parts(size, 16), parts(columns.count, PANEL)) * 16;
  for (long block = 0; block * size < p.k.size(); block++) {
    const Range sum = part(block, size, p.k.size());
    const long *a_at = p.a_at + sum.first, *b_at = p.b_at + sum.first;
    pack_panels(panels, p.b, b_at, sum.count, column_at, columns.count);
    Tile tile;
    tile.depth = sum.count, tile.a_at = transposed ? in_strip : a_at, tile.b_at = nullptr;
    for (long i = 0; i < rows.count; i += TILE_ROWS) {
      if (transposed && i % strips_rows == 0)
        pack_strips(strips, p.a + row_at[i], a_at, sum.count, least(strips_rows, rows.count - i));
      tile.rows = least(TILE_ROWS, rows.count - i);
      for (long n = 0; n < tile.rows; n++)
        tile.a[n] = transposed ? strips + i % strips_rows * sum.count + n : p.a + row_at[i + n];
      for (long j = 0, k = 0; j < columns.count; j += PANEL, k += ahead) {
        // Each panel fetches its share of the next rows.
        for (long n = i + TILE_ROWS; streamed && n < least(i + 2 * TILE_ROWS, rows.count); n++)
          for (long at = k; at < least(k + ahead, sum.count); at += 16)
            __builtin_prefetch(p.a + row_at[n] + a_at[at], 0, 2);
        tile.b = panels + j * sum.count, tile.columns = least(PANEL, columns.count - j);
        target.multiply(tile, i, j, block == 0);
      }
    }
  }
}

// Few rows, where packing b would cost as much as the product.

constexpr long FEW_ROWS = 24;

/** For b whose rows are contiguous. Rows that lie far apart are read a few at a time, as streams. */
void multiply_in_place(const Product &p, Range rows, Range columns) {
  const long size = even_size(p.k.size(), p.k.inner().step[B] > PANEL ? 32 : 512);
  const long strip = even_size(rows.count, TILE_ROWS);
  const Target target(p, rows, columns);
  const Table row_at(p.i, A, rows);
  Tile tile;
  for (long k = 0; k < p.k.size(); k += size) {
    tile.depth = least(size, p.k.size() - k), tile.a_at = p.a_at + k, tile.b_at = p.b_at + k;
    for (long j = 0; j < columns.count; j += PANEL) {
      tile.b = p.b + columns.first + j, tile.columns = least(PANEL, columns.count - j);
      for (long i = 0; i < rows.count; i += strip) {
        tile.rows = least(strip, rows.count - i);
        for (long n = 0; n < tile.rows; n++) tile.a[n] = p.a + row_at[i + n];
        target.multiply(tile, i, j, k == 0);
      }
    }
  }
}

constexpr long DOT_FLOATS = 4096;

/** For a and b that are both contiguous along the sum. */
void multiply_by_dots(const Product &p, Range rows, Range columns) {
  const long length = p.k.inner().size, count = p.k.size() / length, size = most(1, DOT_FLOATS / length);
  const long strip = even_size(rows.count, DOT_ROWS);
  const Target target(p, rows, columns);
  const Table row_at(p.i, A, rows), column_at(p.j, B, columns);
  const Buffer<long> a_at(size), b_at(size);
  for (long first = 0; first < count; first += size) {
    const Runs runs = {least(size, count - first), length, a_at, b_at};
    for (long n = 0; n < runs.count; n++)
      a_at[n] = p.k.offset(A, (first + n) * length), b_at[n] = p.k.offset(B, (first + n) * length);
    for (long j = 0; j < columns.count; j += 4) {
      const float *a[DOT_ROWS], *b[4];
      for (long n = 0; n < 4; n++) b[n] = p.b + column_at[least(j + n, columns.count - 1)];
      for (long i = 0; i < rows.count; i += strip) {
        const long height = least(strip, rows.count - i);
        for (long n = 0; n < height; n++) a[n] = p.a + row_at[i + n];
        __m128 results[DOT_ROWS];
        multiply_dots(height, a, b, runs, results);
        for (long n = 0; n < height; n++) target.add(i + n, j, results[n], first == 0);
      }
    }
  }
}

struct Split {
  long rows, columns;
};

/** The blocks of c that end soonest on the pool. A block's rows and columns each cost a pass over memory. */
Split split_of(const Indices &p, long widest, long unit, bool by_rows) {
  constexpr double ROW_COST = 16, COLUMN_COST = 24, STRAGGLING = 0.15;
  const long rows = p.i.size(), columns = p.j.size(), fewest = parts(columns, widest);
  Split best = {};
  double soonest = 1e300;
  for (long across = fewest; across < fewest + 2 * threads - 1; across++)
    for (long down = 1; down <= (by_rows ? 4 * threads - 3 : 1); down++) {
      const Split split = {parts(parts(rows, down), TILE_ROWS) * TILE_ROWS, parts(parts(columns, across), unit) * unit};
      const long rounds = parts(p.g.size() * parts(rows, split.rows) * parts(columns, split.columns), threads);
      const double time = (rounds + STRAGGLING) * (split.rows + COLUMN_COST) * (split.columns + ROW_COST);
      if (time < soonest) soonest = time, best = split;
    }
  return best;
}

} // namespace

/** c is contiguous along j. `bias` may be null; it has a step either along i, or of 1 along j. No index may be empty.
 */
EXPORT void product(const Indices *indices, const float *a, const float *b, const float *bias, float *c) {
  Product p = {*indices, a + indices->start[A], b + indices->start[B], bias, c + indices->start[C], nullptr, nullptr};
  const long rows = p.i.size(), columns = p.j.size();
  const bool long_runs = p.k.inner().size >= 2 * LANES && p.k.inner().step[A] == 1 && p.k.inner().step[B] == 1;
  const bool by_dots = long_runs && (rows <= FEW_ROWS || columns <= 4);
  const bool in_place = !by_dots && rows <= FEW_ROWS && p.j.is_one_run(B);
  const Range sum = {0, by_dots ? 0 : p.k.size()};
  const Table a_at(p.k, A, sum), b_at(p.k, B, sum);
  p.a_at = a_at, p.b_at = b_at;
  const auto multiply = by_dots ? multiply_by_dots : in_place ? multiply_in_place : multiply_packed;
  const long widest =
      by_dots || in_place ? columns : most(PANEL, least(2048, BLOCK_FLOATS / block_depth(p)) / PANEL * PANEL);
  const Split split = split_of(p, widest, by_dots ? 4 : PANEL, rows > FEW_ROWS);
  const long down = parts(rows, split.rows), across = parts(columns, split.columns);
  parallel(p.g.size() * down * across, p.g.size() * p.k.size() * columns * (rows + 8) / 32, [&](long n) {
    multiply(p.group(n / (down * across)), part(n / across % down, split.rows, rows),
             part(n % across, split.columns, columns));
  });
}
