/* Spends half a second sending to itself through a slow BPF filter on its own socket pair. */
#include <linux/bpf.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define STEPS 3000

int main(void) {
  static struct bpf_insn code[STEPS + 3];
  code[0] = (struct bpf_insn){.code = BPF_LDX | BPF_MEM | BPF_W, .src_reg = 1}; /* r0 = the packet's length */
  for (int i = 1; i <= STEPS; i++) code[i] = (struct bpf_insn){.code = BPF_ALU64 | BPF_MUL | BPF_K, .imm = 77};
  code[STEPS + 1] = (struct bpf_insn){.code = BPF_ALU64 | BPF_MOV | BPF_K}; /* Drop it. */
  code[STEPS + 2] = (struct bpf_insn){.code = BPF_JMP | BPF_EXIT};
  static union bpf_attr load = {
      .prog_type = BPF_PROG_TYPE_SOCKET_FILTER, .insn_cnt = STEPS + 3, .prog_name = "slow_filter"};
  load.insns = (unsigned long)code;
  load.license = (unsigned long)"";

  int pair[2], program = syscall(SYS_bpf, BPF_PROG_LOAD, &load, sizeof load);
  if (program < 0 || socketpair(AF_UNIX, SOCK_DGRAM, 0, pair) ||
      setsockopt(pair[1], SOL_SOCKET, SO_ATTACH_BPF, &program, sizeof program)) {
    perror("socket-filter");
    return 1;
  }
  for (clock_t end = clock() + CLOCKS_PER_SEC / 2; clock() < end;)
    for (int i = 0; i < 100; i++) send(pair[0], "x", 1, MSG_DONTWAIT);
  return 0;
}
