// A service's worth of C++ call paths: requests take one of PATHS routes through LEVELS layers of templates.
// Usage: many-stacks SECONDS THREADS. Each thread runs for SECONDS of its own CPU time.
#include <cstdint>
#include <cstdlib>
#include <ctime>
#include <map>
#include <string>
#include <thread>
#include <vector>

namespace shop::pipeline {

constexpr int LEVELS = 14;
constexpr int WIDTH = 48;
constexpr int BRANCHES = 3;
constexpr uint64_t PATHS = 80000;

struct Request {
  uint64_t route;
  uint64_t sum;
};
using Headers = std::map<std::string, std::string>;

uint64_t mix(uint64_t value) {
  value = (value ^ (value >> 31)) * 0x9e3779b97f4a7c15;
  return value ^ (value >> 29);
}

template <int Level, int Kind> struct Stage {
  __attribute__((noipa)) static void handle(Request &request, const Headers *headers) {
    if constexpr (Level == LEVELS) {
      uint64_t sum = request.sum;
      for (int round = 0; round < 3000; round++) sum = mix(sum + Kind);
      request.sum = sum;
    } else {
      const int branch = request.route % BRANCHES;
      request.route /= BRANCHES;
      if (branch == 0) Stage<Level + 1, (3 * Kind) % WIDTH>::handle(request, headers);
      else if (branch == 1) Stage<Level + 1, (3 * Kind + 1) % WIDTH>::handle(request, headers);
      else Stage<Level + 1, (3 * Kind + 2) % WIDTH>::handle(request, headers);
      request.sum += Level;
    }
  }
};

__attribute__((noipa)) void serve(double seconds, uint64_t seed) {
  for (timespec used{}; used.tv_sec + used.tv_nsec / 1e9 < seconds;) {
    for (int batch = 0; batch < 100; batch++) {
      Request request{mix(mix(++seed) % PATHS + 1), seed};
      Stage<0, 0>::handle(request, nullptr);
    }
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
  }
}

} // namespace shop::pipeline

int main(int, char **argv) {
  std::vector<std::thread> threads;
  for (int index = 0; index < atoi(argv[2]); index++) {
    threads.emplace_back(shop::pipeline::serve, atof(argv[1]), uint64_t(index) << 40);
  }
  for (auto &thread : threads) thread.join();
}
