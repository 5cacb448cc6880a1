/** The options of `backup` that say what to read. */
import type { LocalSourceOptions } from '@larder/engine'
import { readPathList } from '../input/path-list.ts'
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

export async function localOptionsOf(given: Given<typeof localFlags>, io: Io): Promise<LocalSourceOptions> {
  const lists = []
  for (const file of given['files-from'] ?? []) lists.push(await readPathList(file, io))
  return { ...option.read(localFlags, given), lists }
}
