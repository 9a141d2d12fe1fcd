// libFuzzer's target. It hands each input to serve.js and takes that process's counters for its own.
#define _GNU_SOURCE
#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

enum { INPUTS = 3, COUNTERS = 4 };

__attribute__((used, section("__libfuzzer_extra_counters"))) static uint8_t counters[1 << 14];

// Waits until the other side is ready, so that its start does not count as a hang.
int LLVMFuzzerInitialize(int *argc, char ***argv) {
  char ready;
  if (read(COUNTERS, &ready, 1) != 1) exit(1);
  return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  uint32_t length = size;
  if (TEMP_FAILURE_RETRY(write(INPUTS, &length, sizeof length)) != sizeof length) abort();
  for (ssize_t done; size > 0; data += done, size -= done)
    if ((done = TEMP_FAILURE_RETRY(write(INPUTS, data, size))) <= 0) abort();
  // The other side ends when the reader under test throws or takes too much memory.
  for (ssize_t at = 0, done; at < (ssize_t)sizeof counters; at += done)
    if ((done = TEMP_FAILURE_RETRY(read(COUNTERS, counters + at, sizeof counters - at))) <= 0) abort();
  return 0;
}
