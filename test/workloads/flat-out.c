/*
 * flat-out SECONDS: calls hot as fast as it can, and each of cold_0 to cold_7 once per 10 ms. Prints the calls of
 * hot, the rounds of cold calls, and for how many ms the first byte of hot was a breakpoint.
 */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static volatile long sink;
#define FUNCTION(name) __attribute__((noipa)) void name(void) { sink++; }
FUNCTION(hot)
FUNCTION(cold_0) FUNCTION(cold_1) FUNCTION(cold_2) FUNCTION(cold_3)
FUNCTION(cold_4) FUNCTION(cold_5) FUNCTION(cold_6) FUNCTION(cold_7)

static double now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

int main(int argc, char **argv) {
  double start = now_ms(), end = start + 1000 * atof(argv[argc - 1]), next_round = start, probed_until = start;
  long calls = 0, rounds = 0;
  for (double now = start; now < end; now = now_ms()) {
    for (int burst = 0; burst < 100; burst++) hot();
    calls += 100;
    if (*(volatile unsigned char *)hot == 0xcc) probed_until = now;
    if (now < next_round) continue;
    cold_0(), cold_1(), cold_2(), cold_3(), cold_4(), cold_5(), cold_6(), cold_7();
    rounds++;
    next_round = now + 10;
  }
  printf("%ld %ld %.0f\n", calls, rounds, probed_until - start);
  return 0;
}
