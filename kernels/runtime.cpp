// ONNX Runtime lends its threads only to an operator. So this file defines one, which runs the calling thread's job.
// A second pool would not do: both spin while they wait, and would take each other's cores.
#include "runtime.h"

namespace {

// The first members of these structures in onnxruntime_c_api.h, which only ever grow.
struct Allocator {
  unsigned version;
  void *(*allocate)(Allocator *, unsigned long);
  void (*free)(Allocator *, void *);
};

struct CustomOp {
  unsigned version;
  void *(*create)(const void *, const void *, const void *);
  const char *(*name)(const void *);
  const char *(*provider)(const void *);
  int (*input_type)(const void *, unsigned long);
  unsigned long (*input_count)(const void *);
  int (*output_type)(const void *, unsigned long);
  unsigned long (*output_count)(const void *);
  void (*compute)(void *, void *);
  void (*destroy)(void *);
  int (*input_characteristic)(const void *, unsigned long);
  int (*output_characteristic)(const void *, unsigned long);
  void *later_members[32];
};

/** Places in the table `OrtApi`. */
constexpr int RUN = 9, RELEASE_STATUS = 93, PARALLEL_FOR = 274;
constexpr int FLOAT = 1, REQUIRED = 0;

struct Job {
  long count;
  void (*task)(void *, unsigned long);
  void *context;
  bool done;
};

void **api;
Allocator *arena;
void *session, *unused_output;
thread_local Job *job;

void compute(void *, void *context) {
  using ParallelFor = void *(*)(void *, decltype(Job::task), unsigned long, unsigned long, void *);
  job->done = !((ParallelFor)api[PARALLEL_FOR])(context, job->task, job->count, 0, job->context);
}

CustomOp parallel_op = {
    8,
    [](const void *, const void *, const void *) -> void * { return nullptr; },
    [](const void *) { return "Parallel"; },
    [](const void *) -> const char * { return nullptr; },
    [](const void *, unsigned long) { return FLOAT; },
    [](const void *) { return 0ul; },
    [](const void *, unsigned long) { return FLOAT; },
    [](const void *) { return 1ul; },
    compute,
    [](void *) {},
    [](const void *, unsigned long) { return REQUIRED; },
    [](const void *, unsigned long) { return REQUIRED; },
    {},
};

} // namespace

long threads = 1;

void *allocate(long bytes) { return arena->allocate(arena, bytes); }
void deallocate(void *memory) { arena->free(arena, memory); }

void run_on_pool(long count, void (*task)(void *, unsigned long), void *context) {
  using Run = void *(*)(void *, void *, void *, void *, unsigned long, const char **, unsigned long, void **);
  Job own = {count, task, context, false};
  job = &own;
  const char *name = "v0";
  void *output = unused_output;
  if (void *status = ((Run)api[RUN])(session, nullptr, nullptr, nullptr, 0, &name, 1, &output))
    ((void (*)(void *))api[RELEASE_STATUS])(status);
  if (!own.done)
    for (long i = 0; i < count; i++) task(context, i);
}

/** The lanes of the widest build that this CPU runs, or 0. It may be called on any x86-64. */
EXPORT __attribute__((target("no-avx"))) int widest_lanes() {
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
    return 16;
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? 8 : 0;
}

EXPORT void *custom_op() { return &parallel_op; }

/** `pool` is a session of that one operator. Worker threads share the process's pool, so the first call counts. */
EXPORT void attach(void **table, Allocator *allocator, void *pool, void *output, long pool_threads) {
  static bool attached;
  static bool locked;
  while (__atomic_test_and_set(&locked, __ATOMIC_ACQUIRE)) _mm_pause();
  if (!attached) api = table, arena = allocator, session = pool, unused_output = output, threads = pool_threads;
  attached = true;
  __atomic_clear(&locked, __ATOMIC_RELEASE);
}
