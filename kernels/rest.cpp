// After their last task, ONNX Runtime's threads poll for about 50 ms, which takes a core from any other process that
// the caller is waiting for. Its global pool has no switch for that, so they are given a task that sleeps.
#include "runtime.h"

namespace {

/** Linux's system call on x86-64, and its operations within one process. */
constexpr long FUTEX = 202, WAIT = 128, WAKE = 129;
/** Bounds how long a process that is ending waits for a sleeper. */
constexpr long LONGEST[2] = {0, 200'000'000};

int wakings;

void futex(long operation, long value) {
  register const long *timeout asm("r10") = LONGEST;
  long number = FUTEX;
  asm volatile("syscall"
               : "+a"(number)
               : "D"(&wakings), "S"(operation), "d"(value), "r"(timeout)
               : "rcx", "r11", "memory");
}

} // namespace

/** Sleeps, with the pool's threads, for as long as `seen` is the last count that `wake` was given. */
EXPORT void rest(long seen) {
  run_on_pool(threads, [](void *seen, unsigned long) { futex(WAIT, *(long *)seen); }, &seen);
}

EXPORT void wake(long count) {
  __atomic_store_n(&wakings, (int)count, __ATOMIC_SEQ_CST);
  futex(WAKE, threads);
}
