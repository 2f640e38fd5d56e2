/* Prints this machine's float32 peak in GFLOPS: fma-peak THREADS. Each thread runs independent chains of fused
   multiply-adds on the widest vectors that the compiler's -march=native has. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#if defined(__AVX512F__)
#define LANES 16
#elif defined(__AVX__)
#define LANES 8
#else
#define LANES 4
#endif
#define CHAINS 12
#define ROUNDS 200000000L

typedef float vector __attribute__((vector_size(4 * LANES)));

static volatile float seed = 0.5f;

static void *work(void *unused) {
  vector chains[CHAINS], step = (vector){0} + seed;
  for (int chain = 0; chain < CHAINS; chain++) chains[chain] = step + (float)chain;
  for (long round = 0; round < ROUNDS; round++) {
#pragma GCC unroll 12
    for (int chain = 0; chain < CHAINS; chain++) chains[chain] = chains[chain] * step + step;
  }
  for (int chain = 1; chain < CHAINS; chain++) chains[0] += chains[chain];
  volatile vector result = chains[0];
  return unused;
}

int main(int count, char **words) {
  int threads = atoi(words[1]);
  pthread_t running[threads];
  struct timespec start, end;
  clock_gettime(CLOCK_MONOTONIC, &start);
  for (int thread = 0; thread < threads; thread++) pthread_create(&running[thread], NULL, work, NULL);
  for (int thread = 0; thread < threads; thread++) pthread_join(running[thread], NULL);
  clock_gettime(CLOCK_MONOTONIC, &end);
  double seconds = end.tv_sec - start.tv_sec + (end.tv_nsec - start.tv_nsec) / 1e9;
  printf("%.0f\n", 2.0 * LANES * CHAINS * ROUNDS * threads / seconds / 1e9);
}
