import java.lang.management.ManagementFactory;

/** Spin CPU_MS: spends that long in a method that the JIT compiles. */
public class Spin {
  static double sink;

  static double hotLoop(int rounds) {
    double sum = 0;
    for (int i = 0; i < rounds; i++) sum += Math.sqrt(i);
    return sum;
  }

  public static void main(String[] args) {
    var threads = ManagementFactory.getThreadMXBean();
    long endNs = threads.getCurrentThreadCpuTime() + Long.parseLong(args[0]) * 1_000_000;
    System.out.println("spinning");
    while (threads.getCurrentThreadCpuTime() < endNs) sink += hotLoop(100_000);
  }
}
