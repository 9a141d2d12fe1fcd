/*
 * The workload of `npm start`: a toy shop that serves 300 requests on two threads. Most of its CPU time is in
 * compress_reply, and every 25th request waits 20 ms in query_stock: the flame graph shows the first, and only
 * the time chart shows the second.
 */
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#define VISIBLE __attribute__((noinline, used))
enum { REQUESTS_PER_THREAD = 150, BODY_BYTES = 64 * 1024 };

static int entropy;
static volatile unsigned sink;

VISIBLE void read_request(unsigned char *body) {
  for (int part = 0; part < 4; part++)
    if (read(entropy, body, BODY_BYTES) < 0) exit(1);
  sink = body[0];
}

VISIBLE unsigned checksum(const unsigned char *body, unsigned hash) {
  for (int at = 0; at < BODY_BYTES; at++) hash = (hash ^ body[at]) * 16777619u;
  return hash;
}

VISIBLE void parse_order(const unsigned char *body) {
  for (int field = 0; field < 20; field++) sink = checksum(body, sink);
}

VISIBLE void query_stock(int request) {
  usleep(request % 25 == 24 ? 20000 : 500);
  sink = request;
}

static int by_value(const void *a, const void *b) { return *(const unsigned char *)a - *(const unsigned char *)b; }

VISIBLE void compress_reply(unsigned char *body) {
  qsort(body, BODY_BYTES / 2, 1, by_value);
  sink = checksum(body, 0);
}

VISIBLE void handle_request(int request) {
  static _Thread_local unsigned char body[BODY_BYTES];
  read_request(body);
  parse_order(body);
  query_stock(request);
  compress_reply(body);
  sink = request;
}

static void *serve(void *unused) {
  for (int request = 0; request < REQUESTS_PER_THREAD; request++) handle_request(request);
  return unused;
}

int main(void) {
  pthread_t other;
  entropy = open("/dev/urandom", O_RDONLY);
  if (entropy < 0 || pthread_create(&other, NULL, serve, NULL) != 0) return 1;
  serve(NULL);
  return pthread_join(other, NULL);
}
