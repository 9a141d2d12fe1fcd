/** A narrow frame shows the part of its name that tells it from its neighbours: the end, not the namespaces. */

const INNERMOST_BRACKETS = /<[^<>]*>|\((?!\*)[^()]*\)/g;

/** A function's name in ever shorter forms, the whole first. */
export function shortForms(name: string): string[] {
  // V8 writes `JS:*function file:line:column`.
  const script = /^JS:[*^~+]?(\S+) /.exec(name);
  if (script) return [name, script[1]];
  if (name.includes('operator')) return [name];

  let bare = name.replaceAll('(anonymous namespace)::', '');
  for (let before = ''; before !== bare;) [before, bare] = [bare, bare.replace(INNERMOST_BRACKETS, '')];
  const scopes = bare
    .slice(bare.includes(' ') ? 0 : bare.lastIndexOf('/') + 1)
    .split('::')
    .filter(Boolean);
  return scopes.length === 0
    ? [name]
    : [name, scopes.join('::'), scopes.slice(-2).join('::'), scopes.at(-1)!];
}
