/*
 * replicas COUNT SLOW REQUESTS: forks COUNT processes. Each prints its number and pid, waits for the end of standard
 * input, and serves REQUESTS. A request spends 60 units in parse, 34 in render and 6 in compress. In replica number
 * SLOW, compress takes 66: 41%.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#define TURNS_IN_A_UNIT 8000

static inline __attribute__((always_inline)) void spin(long units) {
  unsigned long state = 1;
  for (long turn = units * TURNS_IN_A_UNIT; turn > 0; turn--) {
    state = state * 6364136223846793005 + 1;
    __asm__ volatile("" : "+r"(state));
  }
}

__attribute__((noipa)) void parse(long units) { spin(units); }
__attribute__((noipa)) void render(long units) { spin(units); }
__attribute__((noipa)) void compress(long units) { spin(units); }

__attribute__((noipa)) static void serve(int requests, int is_slow) {
  while (requests-- > 0) {
    parse(60);
    render(34);
    compress(is_slow ? 66 : 6);
    /* Uneven, so that requests do not keep step with the sampling clock. */
    usleep(rand() % 1000);
  }
}

int main(int count, char **words) {
  if (count != 4) return 2;
  for (int replica = 0; replica < atoi(words[1]); replica++) {
    if (fork() != 0) continue;
    dprintf(STDOUT_FILENO, "%d %d\n", replica, getpid());
    while (getchar() != EOF) continue;
    srand(replica + 1);
    serve(atoi(words[3]), replica == atoi(words[2]));
    return 0;
  }
  while (wait(NULL) > 0) continue;
}
