// Threads and functions whose names would break a page, an SVG or folded stacks that did not keep them as text.
// Each of two threads makes 200 calls of `</script>`, each with two calls of `a;b` and one of `ünï` inside.
// The process then exits from inside `never_returns`.
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

enum { CALLS = 200 };

static int zeros;

// The test renames these three in the symbol table.
__attribute__((noipa)) void semicolon(int rounds) {
  for (volatile int round = 0; round < rounds; round++) {
  }
}

__attribute__((noipa)) void accents(void) {
  static __thread char buffer[1 << 20];
  for (int round = 0; round < 16; round++)
    if (read(zeros, buffer, sizeof buffer) < 0) _exit(1);
}

__attribute__((noipa)) int markup(int call) {
  semicolon(200000);
  accents();
  semicolon(call == CALLS / 2 ? 20000000 : 100000);
  return call;
}

__attribute__((noipa)) void never_returns(void) {
  usleep(20000);
  _exit(0);
}

static void *work(void *name) {
  pthread_setname_np(pthread_self(), name);
  for (int call = 0; call < CALLS; call++) markup(call);
  return NULL;
}

int main(void) {
  zeros = open("/dev/zero", O_RDONLY);
  pthread_t first, second;
  pthread_create(&first, NULL, work, "</script>");
  pthread_create(&second, NULL, work, "a;b ünï");
  pthread_join(first, NULL);
  pthread_join(second, NULL);
  never_returns();
}
