// Something for every recorder, in known amounts. Two threads named "till <N>" each make 40 calls of `checkout`,
// which takes a lock, computes, and writes 64 KiB directly to the file argv[1]. Call 20 of the first thread also
// sleeps for 80 ms with the lock held. At the end a child dies of SIGSEGV.
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CALLS = 40, RECEIPT_BYTES = 64 << 10 };

static pthread_mutex_t ledger = PTHREAD_MUTEX_INITIALIZER;
static _Alignas(4096) char receipt[RECEIPT_BYTES];
static int journal;

__attribute__((noipa)) void add_up(void) {
  for (volatile int round = 0; round < 2000000; round++) {
  }
}

__attribute__((noipa)) void ask_the_bank(void) {
  if (usleep(80000) != 0) exit(1);
}

__attribute__((noipa)) void checkout(int call, int is_slow) {
  pthread_mutex_lock(&ledger);
  add_up();
  if (is_slow) ask_the_bank();
  pthread_mutex_unlock(&ledger);
  if (pwrite(journal, receipt, RECEIPT_BYTES, (off_t)call * RECEIPT_BYTES) != RECEIPT_BYTES) exit(1);
}

static void *serve(void *is_first) {
  pthread_setname_np(pthread_self(), is_first ? "till <1>" : "till <2>");
  for (int call = 0; call < CALLS; call++) checkout(is_first ? call : CALLS + call, is_first && call == 20);
  return NULL;
}

int main(int count, char **arguments) {
  if (count < 2 || (journal = open(arguments[1], O_WRONLY | O_CREAT | O_DIRECT, 0600)) < 0) return 1;
  pthread_t first, second;
  pthread_create(&first, NULL, serve, &first);
  pthread_create(&second, NULL, serve, NULL);
  pthread_join(first, NULL);
  pthread_join(second, NULL);
  if (fork() == 0) {
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    *(volatile int *)NULL = 0;
  }
  wait(NULL);
}
