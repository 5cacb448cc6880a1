import { type Pattern, patternsIn } from '@larder/engine'
import { readTextFile } from '../input/files.ts'
import type { Io } from '../process/io.ts'
import { textFlag } from './shared.ts'

const LARGEST_FILE = 1024 * 1024

export const excludeFlags = {
  exclude: textFlag({
    char: 'e',
    helpValue: 'PATTERN',
    multiple: true,
    summary: 'Leave out what matches, as in .gitignore. Repeatable.',
  }),
  'exclude-file': textFlag({
    helpValue: 'FILE',
    multiple: true,
    summary: 'Take such patterns from a file, one a line. Repeatable.',
  }),
}

/** The files' patterns first, so that those given directly have the last word. */
export async function readPatterns(
  patterns: readonly string[] = [],
  files: readonly string[] = [],
  io: Io,
): Promise<Pattern[]> {
  const lists: ReturnType<typeof patternsIn>[] = []
  for (const file of files) {
    lists.push(
      patternsIn(await readTextFile(file, { what: `The exclude file ${file}`, limit: LARGEST_FILE }, io), file),
    )
  }
  const all = [...lists.flat(), ...patterns.map((pattern) => ({ pattern }))]
  return all.map((written) => ({ ...written, env: io.env }))
}
