/* Puts uprobes on its own functions' first and last instructions, and calls them. The probes end with it. */
#include <linux/perf_event.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

extern char __executable_start[], pushes_return[], subtracts_return[], jumps_jump[];
void pushes(void), subtracts(void), jumps(void);

__asm__(
    ".text\n"
    ".type pushes, @function\n pushes: .cfi_startproc\n"
    "  push %rbx\n .cfi_def_cfa_offset 16\n .cfi_offset rbx, -16\n .cfi_remember_state\n"
    "  pop %rbx\n .cfi_def_cfa_offset 8\n"
    "pushes_return: ret\n .cfi_restore_state\n ud2\n"
    "  .cfi_endproc\n .size pushes, . - pushes\n"
    ".type subtracts, @function\n subtracts: .cfi_startproc\n"
    "  sub $40, %rsp\n .cfi_def_cfa_offset 48\n"
    "  add $40, %rsp\n .cfi_def_cfa_offset 8\n"
    "subtracts_return: ret\n"
    "  .cfi_endproc\n .size subtracts, . - subtracts\n nop\n"
    ".type jumps, @function\n jumps: .cfi_startproc\n nop\n"
    "jumps_jump: jmp pushes\n"
    "  .cfi_endproc\n .size jumps, . - jumps\n");

static int probe(int type, void *address) {
  struct perf_event_attr attr = {.size = sizeof attr, .type = type};
  attr.uprobe_path = (unsigned long)"/proc/self/exe";
  attr.probe_offset = (char *)address - __executable_start;
  return syscall(SYS_perf_event_open, &attr, 0, -1, -1, 0);
}

__attribute__((noipa)) void caller(void) {
  for (int i = 0; i < 100; i++) {
    pushes();
    subtracts();
    jumps();
  }
}

int main(void) {
  int type;
  FILE *file = fopen("/sys/bus/event_source/devices/uprobe/type", "r");
  if (!file || fscanf(file, "%d", &type) != 1) return 1;
  void *places[] = {pushes, pushes_return, subtracts, subtracts_return, jumps_jump};
  for (int i = 0; i < 5; i++)
    if (probe(type, places[i]) < 0) return perror("uprobe"), 1;
  for (clock_t start = clock(); clock() - start < CLOCKS_PER_SEC / 2;) caller();
  return 0;
}
