// NCCL and the four driver calls around it, for processes of one machine whose "cards" are host memory. As in the real
// library, a call returns before its work is done. MOCK_NCCL_FAULT is "<rank> refuse", "<rank> wrong" or "<rank> hang".
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { INVALID_ARGUMENT = 4, INVALID_USAGE = 5, IN_PROGRESS = 7, FLOAT32 = 7, NOT_READY = 600, MOST = 1 << 21 };
typedef struct { char path[128]; } Id;
typedef struct { size_t size; unsigned magic, version; int blocking; } Config;
typedef struct { int arrived; float slots[4][MOST]; } Shared;

static Shared *shared;
static int rank, size, meetings, polls, stream, exchanges;
static struct { float *values; size_t count; int ranks; } queued;

static int has_fault(const char *kind) {
  char wanted[32];
  sprintf(wanted, "%d %s", rank, kind);
  return getenv("MOCK_NCCL_FAULT") && !strcmp(getenv("MOCK_NCCL_FAULT"), wanted);
}

static void meet(void) {
  __atomic_add_fetch(&shared->arrived, 1, __ATOMIC_SEQ_CST);
  for (meetings++; __atomic_load_n(&shared->arrived, __ATOMIC_SEQ_CST) < meetings * size;) sched_yield();
}

/** Queues the sum of the first `ranks` ranks' values. */
static int queue(void *from, void *to, size_t count, int valid, void *comm, void *on, int ranks) {
  if (from != to || count > MOST || !valid || comm != shared || on != &stream || queued.values) return INVALID_ARGUMENT;
  queued.values = to, queued.count = count, queued.ranks = ranks, polls = 0;
  return IN_PROGRESS;
}

int ncclGetVersion(int *code) { return *code = 22703, 0; }
int ncclGetUniqueId(Id *id) { return sprintf(id->path, "%s/%d", getenv("MOCK_NCCL_FOLDER"), getpid()), 0; }
const char *ncclGetErrorString(int code) { return code == INVALID_USAGE ? "invalid usage" : "invalid argument"; }
const char *ncclGetLastError(void *comm) { return has_fault("refuse") ? "Duplicate GPU detected\n" : ""; }
int ncclCommGetAsyncError(void *comm, int *state) { return *state = ++polls < 3 ? IN_PROGRESS : 0, 0; }
int ncclCommAbort(void *comm) { return printf("rank %d closed after %d exchanges\n", rank, exchanges), fflush(stdout); }

int ncclCommInitRankConfig(void **comm, int ranks, Id id, int own, Config *config) {
  rank = own, size = ranks;
  if (config->magic != 0xcafebeef || config->version < 21400 || config->blocking) return INVALID_ARGUMENT;
  if (has_fault("refuse")) return INVALID_USAGE;
  int file = open(id.path, O_RDWR | O_CREAT, 0600);
  if (file < 0 || ftruncate(file, sizeof(Shared))) return INVALID_ARGUMENT;
  *comm = shared = mmap(0, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  return IN_PROGRESS;
}

int ncclAllReduce(void *from, void *to, size_t count, int type, int op, void *comm, void *on) {
  return queue(from, to, count, type == FLOAT32 && op == 0, comm, on, size);
}

int ncclBroadcast(void *from, void *to, size_t count, int type, int root, void *comm, void *on) {
  return queue(from, to, count, type == FLOAT32 && root == 0, comm, on, 1);
}

int cuDevicePrimaryCtxRetain(void **context, int card) { return *context = &size, card; }
int cuCtxSetCurrent(void *context) { return context != &size; }
int cuStreamCreate(void **made, unsigned flags) { return *made = &stream, 0; }

int cuStreamQuery(void *on) {
  if (!queued.values) return 0;
  if (polls < 5) return NOT_READY;
  if (polls == 5) {
    memcpy(shared->slots[rank], queued.values, queued.count * sizeof(float));
    meet();
    for (size_t at = 0; at < queued.count; at++) {
      queued.values[at] = shared->slots[0][at];
      for (int other = 1; other < queued.ranks; other++) queued.values[at] += shared->slots[other][at];
    }
    meet();
    if (has_fault("wrong")) queued.values[queued.count / 2] = 0;
  }
  if (has_fault("hang")) return NOT_READY;
  return queued.values = 0, exchanges++, 0;
}
