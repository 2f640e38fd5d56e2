// Stands in for NVIDIA's driver, runtime, cuBLAS and cuDNN, so that TensorFlow makes a GPU device where there is no card.
// It counts what it is asked to do and does none of it: every result reads back as zeros. build.ts adds each function
// that is not here as one that succeeds. Numbers and layouts are those of NVIDIA's headers for CUDA 12 and cuDNN 9.
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { LAUNCHES, UPLOADS, READ_BACKS, BYTES_RESERVED, COUNTERS };
static int64_t counters[COUNTERS];
static int count(int which, int64_t amount) { return __atomic_fetch_add(&counters[which], amount, __ATOMIC_RELAXED), 0; }
int64_t null_count(int which) { return counters[which]; }
int null_launch(void) { return count(LAUNCHES, 1); }

// It poses as an A100.
enum { MAJOR = 8, PROCESSORS = 108, WARP = 32, BLOCK = 1024, CUDA_VERSION = 12090, PAGE = 1 << 21 };
static const size_t MEMORY = (size_t)80 << 30;

/** By CUdevice_attribute. */
static const int ATTRIBUTES[256] = {
    [1] = BLOCK,      [2] = BLOCK,       [3] = BLOCK,    [4] = 64,        [5] = INT32_MAX, [6] = 65535,
    [7] = 65535,      [8] = 48 << 10,    [10] = WARP,    [12] = 1 << 16,  [13] = 1410000,  [16] = PROCESSORS,
    [36] = 1593000,   [37] = 5120,       [38] = 40 << 20, [39] = 2048,    [41] = 1,        [75] = MAJOR,
    [81] = 164 << 10, [82] = 1 << 16,    [97] = 163 << 10, [102] = 1,     [103] = 1,       [106] = 32,
};

#define GIVES(name, type, value) int name(type *out) { return *out = (value), 0; }
GIVES(cuDeviceGetCount, int, 1)
GIVES(cudaGetDeviceCount, int, 1)
GIVES(cuDriverGetVersion, int, CUDA_VERSION)
GIVES(cudaDriverGetVersion, int, CUDA_VERSION)
GIVES(cudaRuntimeGetVersion, int, CUDA_VERSION)
GIVES(cuDeviceTotalMem_v2, size_t, MEMORY)
GIVES(cuMemGetAllocationGranularity, size_t, PAGE)
GIVES(cuEventElapsedTime, float, 1)

int cuDeviceGetAttribute(int *out, int which) { return *out = ATTRIBUTES[which & 255], 0; }
int cudaDeviceGetAttribute(int *out, int which) { return cuDeviceGetAttribute(out, which); }
int cuDeviceComputeCapability(int *major, int *minor) { return *major = MAJOR, *minor = 0; }
int cuDeviceGetName(char *out) { return strcpy(out, "No card"), 0; }
int cuDeviceGetPCIBusId(char *out) { return strcpy(out, "0000:01:00.0"), 0; }
int cuMemGetInfo_v2(size_t *available, size_t *total) { return *available = *total = MEMORY, 0; }
int cudaMemGetInfo(size_t *available, size_t *total) { return cuMemGetInfo_v2(available, total); }
int cuDevicePrimaryCtxGetState(int device, int *flags, int *active) { return *flags = *active = 0; }
int cuCtxGetStreamPriorityRange(int *least, int *most) { return *most = -1, *least = 0; }
int cudaDeviceGetStreamPriorityRange(int *least, int *most) { return cuCtxGetStreamPriorityRange(least, most); }
int cuOccupancyMaxPotentialBlockSize(int *grid, int *block) { return *grid = 2 * PROCESSORS, *block = BLOCK, 0; }

/** The start of cudaDeviceProp. */
struct properties {
  char name[256], identity[28];
  size_t memory, shared;
  int registers, warp;
  size_t pitch;
  int threads, block[3], grid[3], clock;
  size_t constants;
  int major, minor;
  size_t alignments[2];
  int overlap, processors, others[58], threads_a_processor;
};

int cudaGetDeviceProperties_v2(struct properties *out) {
  memset(out, 0, 1032);
  *out = (struct properties){"No card", .memory = MEMORY, .shared = ATTRIBUTES[8], .registers = ATTRIBUTES[12],
                             .warp = WARP, .threads = BLOCK, .block = {BLOCK, BLOCK, 64}, .grid = {INT32_MAX, 65535, 65535},
                             .clock = ATTRIBUTES[13], .major = MAJOR, .processors = PROCESSORS,
                             .threads_a_processor = ATTRIBUTES[39]};
  return 0;
}
int cudaGetDeviceProperties(struct properties *out) { return cudaGetDeviceProperties_v2(out); }

struct kernel { size_t memory[3]; int threads, registers, ptx, binary; };
int cudaFuncGetAttributes(struct kernel *out) { return *out = (struct kernel){{0}, BLOCK, 32, 10 * MAJOR, 10 * MAJOR}, 0; }

// There is one context, which each thread makes current for itself.
static char context;
static __thread void *current;
GIVES(cuDevicePrimaryCtxRetain, void *, &context)
GIVES(cuCtxGetCurrent, void *, current)
int cuCtxSetCurrent(void *chosen) { return current = chosen, 0; }
int cuStreamGetCtx(void *stream, void **out) { return *out = &context, 0; }
void *__cudaRegisterFatBinary(void) { return &context; }
int cuLaunchHostFunc(void *stream, void (*callback)(void *), void *data) { return callback(data), 0; }

// The card's memory is addresses alone: nothing touches it.
static char *addresses(size_t bytes) {
  char *start = mmap(NULL, bytes + PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  return start + PAGE - (uintptr_t)start % PAGE;
}
int cuMemHostAlloc(char **out, size_t bytes) { return *out = addresses(bytes), 0; }
int cuMemAddressReserve(char **out, size_t bytes) { return cuMemHostAlloc(out, bytes); }
int cuMemAlloc_v2(char **out, size_t bytes) { return *out = addresses(bytes), count(BYTES_RESERVED, bytes); }
int cuMemCreate(void **out, size_t bytes) { return *out = malloc(1), count(BYTES_RESERVED, bytes); }
int cuModuleGetGlobal_v2(char **out, size_t *bytes) {
  if (bytes) *bytes = PAGE;
  return cuMemHostAlloc(out, PAGE);
}
int cuPointerGetAttribute(void *out, int which) {
  enum { CONTEXT = 1, MEMORY_TYPE = 2, ON_DEVICE = 2 };
  if (which == CONTEXT) *(void **)out = &context;
  else *(int *)out = which == MEMORY_TYPE ? ON_DEVICE : 0;
  return 0;
}
int cuMemcpyHtoDAsync_v2(void) { return count(UPLOADS, 1); }
int cuMemcpyDtoHAsync_v2(void *to, void *from, size_t bytes) { return memset(to, 0, bytes), count(READ_BACKS, 1); }

// cuDNN offers one engine for any convolution, and that needs no workspace.
size_t cudnnGetVersion(void) { return 99900; }
int cudnnGetProperty(int part, int *out) { return *out = part == 0 ? 9 : part == 1 ? 99 : 0, 0; }
int cudnnBackendCreateDescriptor(int kind, void **out) { return *out = &context, 0; }
int cudnnBackendGetAttribute(void *descriptor, int name, int type, int64_t room, int64_t *found, void *out) {
  enum { INT64 = 3, HEURISTIC_RESULTS = 202, ENGINE = 300, PLAN_ENGINE = 401, ENGINE_COUNT = 802 };
  if (found) *found = type == INT64 || name == HEURISTIC_RESULTS || name == ENGINE || name == PLAN_ENGINE;
  if (type == INT64 && room > 0) *(int64_t *)out = name == ENGINE_COUNT;
  return 0;
}

// TensorFlow checks an LSTM's weights against the size that cuDNN gives.
GIVES(cudnnCreateRNNDescriptor, size_t *, malloc(sizeof(size_t)))
int cudnnSetRNNDescriptor_v8(size_t *rnn, int algorithm, int cell, int bias, int bidirectional, int mode, int type, int precision,
                             int math, int inputs, int hidden) {
  return *rnn = (size_t)(1 + bidirectional) * 4 * hidden * (inputs + hidden + 2) * (type == 0 ? 4 : 2), 0;
}
int cudnnGetRNNWeightSpaceSize(void *handle, size_t *rnn, size_t *out) { return *out = *rnn, 0; }
int cudnnGetRNNWeightParams(void *handle, void *rnn, int layer, size_t bytes, void *weights, int gate, void *matrix,
                            void **matrix_at, void *bias, void **bias_at) {
  return *matrix_at = *bias_at = NULL, 0;
}
int cudnnGetRNNTempSpaceSizes(void *handle, void *rnn, int mode, void *input, size_t *work, size_t *reserve) {
  if (reserve) *reserve = 256;
  return *work = 256, 0;
}
int cudnnDropoutGetStatesSize(void *handle, size_t *out) { return *out = 256, 0; }
int cudnnGetTensorNdDescriptor(void *tensor, int room, int *type, int *rank, int *lengths, int *strides) {
  for (int axis = 0; axis < room; axis++) lengths[axis] = strides[axis] = 1;
  return *rank = room, *type = 0;
}
