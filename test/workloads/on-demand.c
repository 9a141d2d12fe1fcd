/*
 * A server for tests that attach to a running process. It reads commands, one a line, and answers each:
 *   call N   calls work N times     -> done
 *   block    calls blocked, which returns at the next line   -> blocked, done
 *   peek     -> probed or clean: whether the first byte of work is a breakpoint
 */
#include <stdio.h>
#include <stdlib.h>

static char line[64];
static volatile long sink;

__attribute__((noipa)) void work(void) { sink++; }

__attribute__((noipa)) void blocked(void) {
  puts("blocked");
  if (!fgets(line, sizeof line, stdin)) exit(0);
  sink++;
}

int main(void) {
  setvbuf(stdout, NULL, _IOLBF, 0);
  puts("ready");
  while (fgets(line, sizeof line, stdin)) {
    if (line[0] == 'p') {
      puts(*(volatile unsigned char *)work == 0xcc ? "probed" : "clean");
      continue;
    }
    if (line[0] == 'b') blocked();
    if (line[0] == 'c')
      for (int left = atoi(line + 4); left > 0; left--) work();
    puts("done");
  }
  return 0;
}
