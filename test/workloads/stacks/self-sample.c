/*
 * Samples itself on a timer, for where perf cannot: without root, and under an emulator. Each sample on stdout is
 * the registers in perf's order, the size of the stack copy, and the copy.
 */
#define _GNU_SOURCE
#include <alloca.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/time.h>
#include <ucontext.h>
#include <unistd.h>

#define KEEP __attribute__((noipa))
#define SAMPLES 150

static volatile long sink;
static volatile int taken;
static char **stack_top;

/* One shot at a time, so that the program runs between two samples however slow the machine is. */
static void arm(void) { setitimer(ITIMER_REAL, &(struct itimerval){{0, 0}, {0, 1000}}, NULL); }

static void sample(int number, siginfo_t *info, void *context) {
  mcontext_t *saved = &((ucontext_t *)context)->uc_mcontext;
  uint64_t record[34] = {0};
#ifdef __aarch64__
  for (int i = 0; i < 31; i++) record[i] = saved->regs[i];
  uint64_t sp = record[31] = saved->sp;
  record[32] = saved->pc;
#else
  record[1] = saved->gregs[REG_RBX];
  record[6] = saved->gregs[REG_RBP];
  uint64_t sp = record[7] = saved->gregs[REG_RSP];
  record[8] = saved->gregs[REG_RIP];
#endif
  record[33] = (uint64_t)stack_top - sp;
  if (write(1, record, sizeof record) < 0 || write(1, (void *)sp, record[33]) < 0) _exit(1);
  if (++taken == SAMPLES) _exit(0);
  arm();
}

KEEP static int compare(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

KEEP void leaf(int rounds) {
  for (int i = 0; i < rounds; i++) sink += i;
}

KEEP void sorts(int count) {
  int *values = alloca(count * sizeof *values);
  for (int i = 0; i < count; i++) values[i] = i * 7919 % 101;
  qsort(values, count, sizeof *values, compare);
  leaf(2000);
  sink += values[0];
}

KEEP static void handler(int number) {
  for (;;) sorts(50 + number);
}

#ifdef __aarch64__
/* An emulator may have no vDSO. This is the trampoline that musl has, with no unwind table either. */
void __restore_rt(void);
__asm__(
    ".text\n nop\n .globl __restore_rt\n .type __restore_rt, %function\n"
    "__restore_rt: mov x8, 139\n svc 0\n .size __restore_rt, 8");
#endif

KEEP void interrupted(void) {
  struct sigaction action = {.sa_handler = handler};
#ifdef __aarch64__
  action.sa_flags = 0x04000000;
  action.sa_restorer = __restore_rt;
#endif
  sigaction(SIGUSR1, &action, NULL);
  raise(SIGUSR1);
  sink++;
}

int main(int argc, char **argv) {
  stack_top = argv;
  sigaction(SIGALRM, &(struct sigaction){.sa_sigaction = sample, .sa_flags = SA_SIGINFO}, NULL);
  arm();
  while (taken < SAMPLES / 2) sorts(50);
  interrupted();
  return 1;
}
