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
  iexclude: flag.list({
    helpValue: 'PATTERN',
    summary: 'As --exclude, whatever the case of the letters. Repeatable.',
    check: (exclude) => checkBackupOptions({ exclude }),
  }),
  'iexclude-file': flag.list({
    helpValue: 'FILE',
    summary: 'As --exclude-file, whatever the case of the letters. Repeatable.',
    isPath: true,
  }),
}

/** The last match decides. So the files' patterns come first, and of each kind those that ignore case. */
export async function readPatterns(given: Given<typeof excludeFlags>, io: Io): Promise<Pattern[]> {
  const anyCase = (written: { pattern: string }) => ({ ...written, ignoreCase: true })
  const direct = (patterns: string[] = []) => patterns.map((pattern) => ({ pattern }))
  return [
    ...(await readFiles(given['iexclude-file'], io)).map(anyCase),
    ...(await readFiles(given['exclude-file'], io)),
    ...direct(given.iexclude).map(anyCase),
    ...direct(given.exclude),
  ].map((written) => ({ ...written, env: io.env }))
}

async function readFiles(files: string[] | undefined, io: Io): Promise<ReturnType<typeof patternsIn>> {
  const lists: ReturnType<typeof patternsIn>[] = []
  for (const file of files ?? []) {
    const text = await readTextFile(file, { what: `The exclude file ${file}`, limit: LARGEST_FILE }, io)
    lists.push(patternsIn(text, file))
  }
  return lists.flat()
}
