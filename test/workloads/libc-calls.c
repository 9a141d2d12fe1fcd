/* Makes 100 rounds of calls into the C library: I/O, allocation and locks. */
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <unistd.h>

int main(void) {
  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
  sem_t semaphore;
  sem_init(&semaphore, 0, 100);
  for (int round = 0; round < 100; round++) {
    char *volatile block = calloc(1, 64);
    int fd = open("/dev/zero", O_RDWR);
    if (read(fd, block, 8) + write(fd, block, 8) + pread(fd, block, 8, 0) != 24) return 1;
    fsync(fd);
    close(fd);
    block = realloc(block, 128);
    free(block);
    pthread_mutex_lock(&mutex);
    pthread_mutex_unlock(&mutex);
    pthread_rwlock_rdlock(&lock);
    pthread_rwlock_unlock(&lock);
    sem_wait(&semaphore);
  }
  _exit(0);
}
