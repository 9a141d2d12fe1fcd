import { type Command, Option } from 'commander';

export function addConvertCommand(program: Command): void {
  program
    .command('convert')
    .description('make charts from perf.data, the output of perf script or folded stacks')
    .argument('<FILE>', 'plain or gzipped; "-" reads standard input')
    .requiredOption('-o, --out <DIR>', 'folder for the results')
    .addOption(
      new Option('--only <what>', 'write just the SVG, folded stacks and summary').choices(['flamegraph']),
    )
    .action(async (file: string, options: { out: string; only?: 'flamegraph' }) =>
      (await import('./convert.ts')).convert(file, options),
    );
}
