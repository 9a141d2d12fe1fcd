/** A function that the JIT compiles. */
function hotLoop(rounds) {
  let sum = 0;
  for (let index = 0; index < rounds; index++) sum += Math.sqrt(index);
  return sum;
}

const before = process.cpuUsage();
while (process.cpuUsage(before).user < 300_000) process.exitCode = hotLoop(100_000) > 0 ? 0 : 1;
