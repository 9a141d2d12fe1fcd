import { closeSync } from 'node:fs';
import { ElfFile } from '../../trace/symbols/elf/file.ts';
import { unlessFailing } from '../../trace/symbols/elf/functions.ts';
import { debugFileCandidates, isDebugFileOf } from '../../trace/symbols/elf/identity.ts';
import type { Root } from '../targets/root.ts';

/** The separate debug file of `elf`, from its own container. It stays open as long as `resources` does. */
export function openDebugFile(elf: ElfFile, root: Root, resources: DisposableStack): ElfFile | undefined {
  const ignore = (): void => undefined;
  for (const path of unlessFailing(ignore, () => debugFileCandidates(elf, elf.name)) ?? []) {
    const fd = root.open(path);
    if (fd === undefined) continue;
    resources.adopt(fd, closeSync);
    const candidate = unlessFailing(ignore, () => new ElfFile(fd, path));
    if (candidate && unlessFailing(ignore, () => isDebugFileOf(elf, candidate))) return candidate;
  }
  return undefined;
}
