/* Spends CPU_MS in a local function, WORK, which only a full symbol table names. Also builds as a plug-in. */
#include <stdlib.h>
#include <time.h>

#ifndef WORK
#define WORK local_work
#endif

static volatile long sink;

__attribute__((noipa)) static void WORK(void) {
  for (int i = 0; i < 100000; i++) sink += i;
}

__attribute__((noipa)) void burn(long cpu_ms) {
  while (clock() < cpu_ms * (CLOCKS_PER_SEC / 1000)) WORK();
}

int main(int argc, char **argv) {
  burn(atol(argv[argc - 1]));
  return 0;
}
