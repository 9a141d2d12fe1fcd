// Makes four calls for each of argv[1] requests: request, and within it parse, lookup and reply.
#include <cstdlib>

static volatile long total;

#define PROBED extern "C" __attribute__((noipa)) void

PROBED parse(long id) { total = total + id; }
PROBED lookup(long id) { total = total ^ id; }
PROBED reply(long id) { total = total - id; }

PROBED request(long id) {
  parse(id);
  lookup(id);
  reply(id);
  total = total + 1;
}

int main(int, char **argv) {
  for (long id = 0, count = atol(argv[1]); id < count; id++) request(id);
}
