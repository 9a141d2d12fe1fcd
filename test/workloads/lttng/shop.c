/*
 * shop N: fires shop:order N times from take_order, with the ids 0 to N - 1, and then shop:closed.
 * shop N wait: does that at each SIGUSR1, and then prints "done".
 */
#define LTTNG_UST_TRACEPOINT_CREATE_PROBES
#define LTTNG_UST_TRACEPOINT_DEFINE
#include "shop-events.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

__attribute__((noinline)) int take_order(int id) {
  const int sizes[] = {38, 42};
  lttng_ust_tracepoint(shop, order, id, "<b>\"socks\", {red}\n", sizes);
  return id + 1;
}

static void serve(int orders) {
  for (int id = 0; id < orders;) id = take_order(id);
  lttng_ust_tracepoint(shop, closed);
}

int main(int argc, char **argv) {
  if (argc == 2) return serve(atoi(argv[1])), 0;
  sigset_t wanted;
  sigemptyset(&wanted);
  sigaddset(&wanted, SIGUSR1);
  sigprocmask(SIG_BLOCK, &wanted, NULL);
  setlinebuf(stdout);
  puts("ready");
  for (int signal; sigwait(&wanted, &signal) == 0; puts("done")) serve(atoi(argv[1]));
}
