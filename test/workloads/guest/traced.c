/*
 * traced open N: tries to open /absent/0, /absent/1, /absent/2, /absent/0, ... N times, each from look_up.
 * traced nap N: sleeps N times.     traced steadily N: looks up, every 10 ms, N times.
 * traced exec PATH: tries to run PATH from launch, and prints the error's number.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

__attribute__((noinline)) int look_up(int turn) {
  char path[] = "/absent/?";
  path[8] = '0' + turn % 3;
  return open(path, O_RDONLY) + 1;
}

__attribute__((noinline)) int launch(char **argv) {
  execv(argv[0], argv);
  return errno;
}

int main(int argc, char **argv) {
  if (strcmp(argv[1], "exec") == 0) return printf("%d\n", launch(argv + 2)) < 0;
  for (int turn = 0; turn < atoi(argv[argc - 1]); turn++) {
    if (strcmp(argv[1], "nap") != 0 && look_up(turn)) return 1;
    if (strcmp(argv[1], "open") != 0) usleep(10000);
  }
  return 0;
}
