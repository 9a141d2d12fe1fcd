// Spends its time under main -> outer -> inner, and in a forked child under main -> in_child -> inner, with a
// secret on its stack. Its argument is the CPU time for each, in milliseconds.
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static volatile unsigned long sink;

__attribute__((noipa)) void inner(long ms) {
  volatile char secret[] = "hunter2-on-the-stack";
  clock_t end = clock() + ms * (CLOCKS_PER_SEC / 1000);
  while (clock() < end) {
    for (int i = 0; i < 100000; i++) sink += secret[i & 15];
  }
}

__attribute__((noipa)) void outer(long ms) {
  inner(ms);
  sink++;
}

__attribute__((noipa)) void in_child(long ms) {
  prctl(PR_SET_NAME, "the child");
  inner(ms);
  sink++;
}

int main(int argc, char **argv) {
  long ms = argc > 1 ? atol(argv[1]) : 100;
  if (fork() == 0) {
    in_child(ms);
    _exit(0);
  }
  outer(ms);
  wait(NULL);
  return 0;
}
