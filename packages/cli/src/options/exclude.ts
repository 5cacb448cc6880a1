import { checkBackupOptions, type Pattern, patternsIn } from '@larder/engine'
import { readTextFile } from '../input/files.ts'
import type { Io } from '../process/io.ts'
import { flag, type Given } from './declare.ts'

const LARGEST_FILE = 1024 * 1024

export const excludeFlags = {
  exclude: flag.list({
    char: 'e',
    helpValue: 'PATTERN',
    summary: 'Leave out what matches, as in .gitignore. Repeatable.',
    check: (exclude) => checkBackupOptions({ exclude }),
  }),
  'exclude-file': flag.list({
    helpValue: 'FILE',
    summary: 'Take such patterns from a file, one a line. Repeatable.',
    isPath: true,
  }),
}

/** The files' patterns first, so that those given directly have the last word. */
export async function readPatterns(given: Given<typeof excludeFlags>, io: Io): Promise<Pattern[]> {
  const lists: ReturnType<typeof patternsIn>[] = []
  for (const file of given['exclude-file'] ?? []) {
    const text = await readTextFile(file, { what: `The exclude file ${file}`, limit: LARGEST_FILE }, io)
    lists.push(patternsIn(text, file))
  }

  const direct = (given.exclude ?? []).map((pattern) => ({ pattern }))
  return [...lists.flat(), ...direct].map((written) => ({ ...written, env: io.env }))
}
