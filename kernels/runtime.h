// The threads and the memory that kernels borrow from ONNX Runtime.
#pragma once
#include "vector.h"

extern long threads;

void *allocate(long bytes);
void deallocate(void *memory);
void run_on_pool(long count, void (*task)(void *, unsigned long), void *context);

/** Uninitialised memory for the length of a scope. A little comes from the stack, since threads queue for the arena. */
template <class Item> class Buffer {
  static constexpr long FEW = 8192 / sizeof(Item);
  alignas(64) Item few[FEW];
  Item *const items;

public:
  explicit Buffer(long count) : items(count <= FEW ? few : (Item *)allocate(count * sizeof(Item))) {}
  Buffer(const Buffer &) = delete;
  ~Buffer() {
    if (items != few) deallocate(items);
  }
  operator Item *() const { return items; }
};

/** The offsets 0, step, 2 * step ... */
struct Steps : Buffer<long> {
  Steps(long count, long step) : Buffer(count) {
    for (long i = 0; i < count; i++) (*this)[i] = i * step;
  }
};

/** With fewer floats to move than this, waking another thread costs more than it saves. */
constexpr long WORTH_SHARING = 1 << 15;

/** Runs `task` for each number below `count`, on any thread. A result must not depend on which, or on their number. */
template <class Task> void parallel(long count, long floats, Task task) {
  if (threads > 1 && count > 1 && floats >= WORTH_SHARING)
    run_on_pool(count, [](void *context, unsigned long i) { (*(Task *)context)((long)i); }, &task);
  else
    for (long i = 0; i < count; i++) task(i);
}

/** Runs `task(first, end)` on ranges that cover `count` items of `floats` each. */
template <class Task> void parallel_ranges(long count, long floats, Task task) {
  const long size = most(parts(count, 4 * threads), parts(WORTH_SHARING / 2, most(floats, 1)));
  parallel(parts(count, size), count * floats, [&](long i) { task(i * size, least(count, (i + 1) * size)); });
}
