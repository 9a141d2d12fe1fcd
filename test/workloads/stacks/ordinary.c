/* Spends its time in the kinds of frame that an unwinder must get through. Usage: ordinary MODE CPU_MS */
#include <alloca.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define KEEP __attribute__((noipa))

static volatile long sink;
static long budget_ms;

KEEP static int has_time(void) {
  struct timespec used;
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
  return used.tv_sec * 1000 + used.tv_nsec / 1000000 < budget_ms;
}

KEEP void leaf(int rounds) {
  for (int i = 0; i < rounds; i++) sink += i;
}
void __leaf_alias(int) __attribute__((alias("leaf")));
void weak_leaf_alias(int) __attribute__((weak, alias("leaf")));

KEEP static int compare(const void *a, const void *b) {
  for (int i = 0; i < 5; i++) sink++;
  return *(const int *)a - *(const int *)b;
}

KEEP void through_libc(void) {
  int values[500];
  for (int i = 0; i < 500; i++) values[i] = i * 7919 % 503;
  qsort(values, 500, sizeof *values, compare);
  sink += values[0];
}

KEEP void through_vdso(void) {
  struct timespec now;
  for (int i = 0; i < 200; i++) clock_gettime(CLOCK_MONOTONIC, &now);
  sink += now.tv_nsec;
}

KEEP void through_stubs(const char *volatile text) {
  for (int i = 0; i < 2000; i++) sink += strlen(text);
}

KEEP void realigned(int bytes) {
  char block[64] __attribute__((aligned(64)));
  char *more = alloca(bytes);
  __asm__ volatile("" : : "r"(block), "r"(more) : "memory");
  leaf(20000);
  sink++;
}

KEEP static void handler(int number) {
  leaf(20000);
  sink += number;
}

KEEP void through_signal(void) {
  raise(SIGUSR1);
  sink++;
}

KEEP void mix(void) {
  through_libc();
  through_vdso();
  through_stubs("x");
  realigned(100);
  through_signal();
  sink++;
}

KEEP void deep(int levels) {
  volatile char frame[1000];
  frame[0] = levels;
  if (levels > 1) deep(levels - 1);
  else leaf(1000000);
  sink += frame[0];
}

KEEP static void *worker(void *unused) {
  while (has_time()) mix();
  return unused;
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  budget_ms = atol(argv[2]);
  signal(SIGUSR1, handler);
  if (strcmp(argv[1], "thread") == 0) {
    pthread_t thread;
    pthread_create(&thread, NULL, worker, NULL);
    pthread_join(thread, NULL);
  } else if (strcmp(argv[1], "deep") == 0) {
    while (has_time()) deep(40);
  } else {
    while (has_time()) mix();
  }
  return 0;
}
