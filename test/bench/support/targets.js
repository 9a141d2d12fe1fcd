/** Prints rows of `[title, figure, 'under' | 'over', target]`. A miss is shown and is no error: the machine may be busy. */
export function printTargets(rows) {
  const cells = ([title, figure, side, target]) => [
    title,
    {
      measured: Number(figure.toPrecision(3)),
      target: `${side} ${target}`,
      met: side === 'under' ? figure < target : figure > target,
    },
  ];
  console.table(Object.fromEntries(rows.map(cells)));
}
