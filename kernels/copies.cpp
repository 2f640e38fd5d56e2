// Joining, splitting, padding and dropout, in one pass each.
#include "runtime.h"

namespace {

/** A matrix [rows, width], and where its columns start in the whole. */
struct Part {
  double address, width, start;
};

/** As `hashed` in src/engine/ops/noise.ts, which other devices run. */
long mixed(long x, long factor, long offset, int shift) {
  x = (x * factor + offset) & 0x7fffffff;
  return x ^ (x >> shift);
}

} // namespace

/** Copies the parts into `whole` [rows, width] side by side, or with `split` out of it. */
EXPORT void copy_parts(const Part *all, long count, float *whole, long rows, long width, long split) {
  parallel_ranges(rows * count, width / count, [&](long first, long end) {
    for (long n = first; n < end; n++) {
      const Part &part = all[n % count];
      const long row = n / count, length = part.width;
      float *own = (float *)(long)part.address + row * length, *shared = whole + row * width + (long)part.start;
      __builtin_memcpy(split ? own : shared, split ? shared : own, 4 * length);
    }
  });
}

/** Multiplies each run of `run` values by one of the `patterns` [count, run], where `count` is a power of two. */
EXPORT void dropout(const float *x, const float *patterns, float *y, long size, long count, long run, long key,
                    long more_key) {
  parallel_ranges(parts(size, run), run, [&](long first, long end) {
    for (long n = first; n < end; n++) {
      const long hash = mixed(mixed(mixed(n, 0x2c1b3c6d, key, 15), 0x297a2d39, more_key, 13), 0x45d9f3b, 0, 16);
      const float *pattern = patterns + (hash & (count - 1)) * run;
      each_vector(least(run, size - n * run), [&](long at, long lanes) {
        store(y + n * run + at, load(x + n * run + at, lanes) * load(pattern + at, lanes), lanes);
      });
    }
  });
}

/** Puts each plane of x [planes, height, width] at `top` and `left` in one of y, among zeros. What lies outside is cut.
 */
EXPORT void place(const float *x, float *y, long planes, long height, long width, long new_height, long new_width,
                  long top, long left) {
  const long first = least(most(left, 0), new_width), end = most(least(left + width, new_width), first);
  parallel_ranges(planes * new_height, new_width, [&](long from, long to) {
    for (long n = from; n < to; n++) {
      float *row = y + n * new_width;
      const long source = n % new_height - top, inside = source >= 0 && source < height ? end - first : 0;
      __builtin_memset(row, 0, 4 * first);
      if (inside)
        __builtin_memcpy(row + first, x + (n / new_height * height + source) * width + first - left, 4 * inside);
      __builtin_memset(row + first + inside, 0, 4 * (new_width - first - inside));
    }
  });
}
