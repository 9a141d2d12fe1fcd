// Templates, overloads and exceptions.
#include <algorithm>
#include <ctime>
#include <map>
#include <stdexcept>
#include <string>

namespace shapes {
volatile long sink;

template <typename Key> struct Index {
  std::map<Key, int> counts;
  __attribute__((noipa)) void add(const Key &key) { counts[key]++; }
};

__attribute__((noipa)) void measure(int size) {
  if (size % 500 == 0) throw std::runtime_error("round");
  for (int i = 0; i < size % 300; i++) sink = sink + i;
}

__attribute__((noipa)) void measure(const std::string &text) { sink = std::count(text.begin(), text.end(), '1'); }
}  // namespace shapes

int main() {
  shapes::Index<std::string> index;
  for (int i = 0; i % 1000 != 0 || clock() < CLOCKS_PER_SEC * 3 / 10; i++) {
    try {
      index.add(std::to_string(i % 5000));
      shapes::measure(std::to_string(i));
      shapes::measure(i);
    } catch (const std::exception &) {
    }
  }
}
