/* waits CASE ARGUMENT...: workloads whose reason to be slow is known. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define KEEP __attribute__((noipa))
#define NO_TAIL_CALL __asm__ volatile("")
#define CHECK(condition) if (!(condition)) perror(#condition), exit(1)

static long cpu_us(void) {
  struct timespec now;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

/* By CPU time, so that the answer holds on a busy machine. */
KEEP void burn(long us) {
  for (long end = cpu_us() + us; cpu_us() < end;)
    for (volatile int turn = 0; turn < 20000; turn++) {
    }
}

KEEP void nap(long us) { usleep(us); NO_TAIL_CALL; }
KEEP void step(void) { burn(10000); nap(20000); NO_TAIL_CALL; }

static void run_threads(int count, void *(*body)(void *)) {
  pthread_t threads[count];
  for (long index = 0; index < count; index++) CHECK(pthread_create(&threads[index], NULL, body, (void *)index) == 0);
  for (int index = 0; index < count; index++) pthread_join(threads[index], NULL);
}

static void *idle(void *unused) { return unused; }

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
KEEP void update_account(void) {
  pthread_mutex_lock(&mutex);
  nap(10000);
  pthread_mutex_unlock(&mutex);
  NO_TAIL_CALL;
}
static void *contend(void *index) {
  pthread_setname_np(pthread_self(), index ? "teller two" : "teller one");
  for (int round = 0; round < 30; round++) update_account(), nap(1000);
  return NULL;
}

static void *crowd(void *unused) { burn(150000); return unused; }

KEEP void crash_here(void) { *(volatile int *)16 = 1; }

static void child(int fate) {
  pid_t pid = fork();
  if (pid == 0) {
    if (fate == SIGSEGV) crash_here();
    if (fate == SIGTERM) pause();
    if (fate == 0) execl("/bin/false", "false", NULL);
    _exit(fate);
  }
  if (fate == SIGTERM) kill(pid, SIGTERM);
  waitpid(pid, NULL, 0);
}

static void copy(const char *how, const char *from, const char *to) {
  int in = open(from, O_RDONLY), out = open(to, O_WRONLY | O_CREAT, 0600);
  struct stat status;
  CHECK(fstat(in, &status) == 0);
  char buffer[1024];
  if (strcmp(how, "mmap") == 0) CHECK(write(out, mmap(NULL, status.st_size, PROT_READ, MAP_PRIVATE, in, 0), status.st_size) > 0);
  if (strcmp(how, "read") == 0)
    for (ssize_t got; (got = read(in, buffer, sizeof buffer)) > 0;) CHECK(write(out, buffer, got) == got);
  for (int tries = 0; tries < 7; tries++) access("/no/such/file", R_OK);
}

static void direct_writes(const char *path, int count, size_t size) {
  int fd = open(path, O_WRONLY | O_DIRECT);
  char *buffer = memset(aligned_alloc(4096, size), 1, size);
  while (count-- > 0) CHECK(write(fd, buffer, size) == (ssize_t)size);
}

/* Over loopback, a packet is received in a soft interrupt of the thread that sends it. */
static void flood(long us) {
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
  socklen_t size = sizeof address;
  int listener = socket(AF_INET, SOCK_STREAM, 0), client = socket(AF_INET, SOCK_STREAM, 0);
  CHECK(bind(listener, (void *)&address, size) == 0 && listen(listener, 1) == 0);
  CHECK(getsockname(listener, (void *)&address, &size) == 0 && connect(client, (void *)&address, size) == 0);
  int server = accept(listener, NULL, NULL);
  char byte = 0;
  for (long end = cpu_us() + us; cpu_us() < end;)
    for (int turn = 0; turn < 100; turn++)
      CHECK(send(client, &byte, 1, 0) + recv(server, &byte, 1, 0) + send(server, &byte, 1, 0) + recv(client, &byte, 1, 0) == 4);
}

int main(int argc, char **argv) {
#define IS(name) (strcmp(argv[1], name) == 0)
  if (IS("steps")) for (int left = atoi(argv[2]); left > 0; left--) step();
  if (IS("burn")) burn(atol(argv[2]) * 1000);
  if (IS("lock")) run_threads(2, contend);
  if (IS("threads")) run_threads(100, idle);
  if (IS("processes")) for (int left = 100; left > 0; left--) child(256);
  if (IS("fates")) child(SIGSEGV), child(SIGTERM), child(7), child(0);
  if (IS("copy") && argc == 5) copy(argv[2], argv[3], argv[4]);
  if (IS("direct")) direct_writes(argv[2], atoi(argv[3]), atol(argv[4]));
  if (IS("rare"))
    for (int round = 0; round < 600; round++) round == 500 ? (void)usleep(80000) : nap(500);
  if (IS("flood")) flood(600000);
  if (IS("crowd")) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    CHECK(sched_setaffinity(0, sizeof one, &one) == 0);
    run_threads(4, crowd);
  }
  if (IS("faults")) {
    char *pages = mmap(NULL, 1000 * 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    madvise(pages, 1000 * 4096, MADV_NOHUGEPAGE);
    for (int round = 0; round < 100; round++) {
      for (int page = 0; page < 1000; page++) pages[page * 4096] = 1;
      madvise(pages, 1000 * 4096, MADV_DONTNEED);
    }
  }
  return 0;
}
