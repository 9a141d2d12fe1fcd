/* calls COUNT [SPIN_US]: main calls outer COUNT times; outer calls inner twice; inner spins for SPIN_US. */
#include <stdlib.h>
#include <time.h>

static long now_us(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

__attribute__((noipa)) void inner(long spin_us) {
  for (long end = now_us() + spin_us; now_us() <= end;) {
  }
}

__attribute__((noipa)) void outer(long spin_us) {
  inner(spin_us);
  inner(spin_us);
  __asm__ volatile(""); /* not a tail call */
}

int main(int argc, char **argv) {
  long spin_us = argc > 2 ? atol(argv[2]) : 1000;
  for (int left = atoi(argv[1]); left > 0; left--) outer(spin_us);
  return 0;
}
