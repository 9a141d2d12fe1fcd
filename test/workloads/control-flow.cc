// control-flow CASE: each case leaves its functions in an awkward way a known number of times, and prints a
// result that probes must not change. A probed function takes SPIN_US for each spin() that it makes.
#include <csetjmp>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <stdexcept>
#include <string>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

#define KEEP __attribute__((noipa))
#define NO_TAIL_CALL asm volatile("")
const long SPIN_US = 200;
long result;

KEEP static void spin(long times = 1) {
  timespec start, now;
  clock_gettime(CLOCK_MONOTONIC, &start);
  do clock_gettime(CLOCK_MONOTONIC, &now);
  while ((now.tv_sec - start.tv_sec) * 1000000000 + now.tv_nsec - start.tv_nsec < times * SPIN_US * 1000);
}

namespace svc {
KEEP int parse(int n) {
  if (n % 10 == 0) throw std::runtime_error("bad");
  return n;
}
KEEP int parse(const char *text) { return std::string(text).size(); }
KEEP int guard(int n) {
  try {
    return parse(n) + 1;
  } catch (const std::exception &) {
    return -1;
  }
}
}  // namespace svc

extern "C" {
jmp_buf escape;
KEEP void jumper(int n) {
  if (n % 4 == 0) longjmp(escape, 1);
  result++;
}
KEEP void catcher(int n) {
  if (setjmp(escape) == 0) jumper(n);
  NO_TAIL_CALL;
}

KEEP int tail_callee(int n) {
  spin();
  return n + 1;
}
KEEP int tail_caller(int n) { return tail_callee(n * 2); }
KEEP int tail_to_library(int n) { return usleep(n); }
int (*volatile pointer)(int) = tail_callee;
KEEP int tail_through_pointer(int n) { return pointer(n); }

KEEP int fib(int n) {
  int sum = n < 2 ? n : fib(n - 1) + fib(n - 2);
  asm volatile("" : "+r"(sum));
  return sum;
}

KEEP __attribute__((cold)) void complain(int n) { result += n; }
KEEP int has_cold_part(int n) {
  if (n % 5 == 0) {
    complain(n);
    spin();
    complain(n);
    return -1;
  }
  return tail_callee(n) + 1;
}

// No frame, so only its target tells that this jump is not a tail call.
KEEP int switcher(int n, int x) {
  switch (n) {
    case 0: return x + 3;
    case 1: return x * 7;
    case 2: return x ^ 11;
    case 3: return x << 2;
    case 4: return x - 13;
    case 5: return x / 3;
    default: return 0;
  }
}

KEEP int original(int n) { return n + 5; }
int nickname(int) noexcept __attribute__((alias("original")));

KEEP static int chosen_version(int n) { return n + 1; }
KEEP static int other_version(int n) { return n + 2; }
volatile int wants_other;
static int (*resolve())(int) { return wants_other ? other_version : chosen_version; }
int picked(int) __attribute__((ifunc("resolve")));

ucontext_t main_context, side_context;
KEEP void on_side() {
  swapcontext(&side_context, &main_context);
  NO_TAIL_CALL;
}
KEEP void on_main() {
  swapcontext(&main_context, &side_context);
  NO_TAIL_CALL;
}
static void side() {
  for (;;) on_side();
}

KEEP void in_handler(int) { result++; }
KEEP void interrupted() {
  raise(SIGUSR1);
  spin();
  NO_TAIL_CALL;
}
}

int main(int, char **argv) {
  std::string which = argv[1];
  if (which == "exceptions") {
    for (int n = 0; n < 200; n++) result += svc::guard(n) + svc::parse("text");
  } else if (which == "longjmp") {
    for (int n = 0; n < 200; n++) catcher(n);
  } else if (which == "tail") {
    for (int n = 0; n < 50; n++) result += tail_caller(n) + tail_callee(n) + tail_to_library(1) + tail_through_pointer(n);
  } else if (which == "recursion") {
    result = fib(12);
  } else if (which == "cold") {
    for (int n = 0; n < 100; n++) result += has_cold_part(n);
  } else if (which == "switch") {
    for (int n = 0; n < 140; n++) result += switcher(n % 7, n);
  } else if (which == "names") {
    for (int n = 0; n < 100; n++) result += original(n) + nickname(n) + picked(n);
  } else if (which == "coroutines") {
    static char stack[1 << 16];
    getcontext(&side_context);
    side_context.uc_stack = {stack, 0, sizeof stack};
    makecontext(&side_context, side, 0);
    for (int n = 0; n < 100; n++) on_main();
  } else if (which == "signals") {
    // On the stack, and so above the frames that the handler interrupts.
    char room[1 << 16];
    stack_t stack = {room, 0, sizeof room};
    struct sigaction action = {};
    action.sa_handler = in_handler;
    action.sa_flags = SA_ONSTACK;
    sigaltstack(&stack, nullptr);
    sigaction(SIGUSR1, &action, nullptr);
    for (int n = 0; n < 100; n++) interrupted();
  }
  printf("%ld\n", result);
}
