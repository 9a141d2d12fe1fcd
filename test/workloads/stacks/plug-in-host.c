/* plug-in-host LIBRARY...: loads each in turn, spends 200 ms in its `burn`, and unloads it. */
#include <dlfcn.h>

int main(int argc, char **argv) {
  for (int i = 1; i < argc; i++) {
    void *library = dlopen(argv[i], RTLD_NOW);
    if (!library) return 1;
    ((void (*)(long))dlsym(library, "burn"))(200 * i);
    dlclose(library);
  }
  return 0;
}
