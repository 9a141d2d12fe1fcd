/*
 * kernel-calls sync N: calls fsync N times.     kernel-calls sleep N: sleeps 20 ms N times.
 * kernel-calls loop N: opens /dev/loop-control and asks for a free device N times.
 * kernel-calls storm SECONDS: calls getppid as fast as it can.
 */
#include <fcntl.h>
#include <linux/loop.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

int main(int argc, char **argv) {
  int count = atoi(argv[argc - 1]);
  if (strcmp(argv[1], "storm") == 0) {
    for (time_t end = time(NULL) + count; time(NULL) <= end;)
      for (int burst = 0; burst < 1000; burst++) getppid();
    return 0;
  }
  int fd = open(strcmp(argv[1], "loop") == 0 ? "/dev/loop-control" : "/dev/null", O_RDWR);
  if (fd < 0) return 1;
  while (count-- > 0) {
    if (strcmp(argv[1], "sync") == 0) fsync(fd);
    if (strcmp(argv[1], "sleep") == 0) usleep(20000);
    if (strcmp(argv[1], "loop") == 0) ioctl(fd, LOOP_CTL_GET_FREE);
  }
  return 0;
}
