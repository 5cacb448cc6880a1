/** The options of `backup` that say what to read. */
import type { LocalSourceOptions } from '@larder/engine'
import { readPathList } from '../input/path-list.ts'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'
import { flag, type Given, optionsFor } from './declare.ts'
import { driveFlags } from './gdrive.ts'

const option = optionsFor<LocalSourceOptions>()

/** Any other source refuses these. */
export const localFlags = {
  'files-from': option.list({
    helpValue: 'FILE',
    summary: 'Also save the paths in a file, one a line or between NULs; - is stdin. Repeatable.',
    isPath: true,
  }),
  'as-path': option.list({
    helpValue: 'ORIGINAL',
    summary: 'PATH is a mounted snapshot of this path, and is recorded as it. One for each PATH, in order.',
    detail: 'See [Consistent backups](../guides/consistent-backups.md).',
    isPath: true,
  }),
  'one-file-system': option.toggle({
    summary: 'Keep mount points empty, unless they are named.',
    sets: 'oneFileSystem',
  }),
  'ignore-inode': option.toggle({
    summary: 'Judge change by size and mtime alone, where inodes are unstable.',
    sets: 'ignoreInode',
  }),
}

export const sourceFlags = {
  ...localFlags,
  stdin: flag.value({
    helpValue: 'NAME',
    summary: 'Save standard input as one file of this name.',
    notInJobs: 'a job has no input of its own, so give "command" and "filename"',
  }),
  command: flag.value({
    helpValue: 'NAME',
    summary: 'Save what the command after -- prints as one file of this name, unless it fails.',
    detail: 'In a job, `command` holds the program and its arguments.',
    jobKey: 'filename',
  }),
  ...driveFlags,
}

/** Why `--as-path` cannot be used with these paths, if so. It completes a sentence that starts with its name. */
export function whyNoStandIns(given: Given<typeof localFlags>, paths: readonly string[]): string | undefined {
  const originals = given['as-path']
  if (!originals) return undefined
  if (given['files-from']) return 'does not go with a list of paths: name each mounted folder instead'
  if (originals.length === paths.length) return undefined
  return `needs one original for each path, in the same order, and has ${originals.length} for ${paths.length}`
}

/** `paths` are those that were named, for `--as-path` to pair with. */
export async function localOptionsOf(
  given: Given<typeof localFlags>,
  paths: readonly string[],
  io: Io,
): Promise<LocalSourceOptions> {
  const why = whyNoStandIns(given, paths)
  if (why) throw usageError(`--as-path ${why}.`)
  const standIns = given['as-path']?.map((original, at) => ({ path: paths[at]!, original }))

  const lists = []
  for (const file of given['files-from'] ?? []) lists.push(await readPathList(file, io))
  return { ...option.read(localFlags, given), lists, standIns }
}
