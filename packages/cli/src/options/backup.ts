/** The options of `backup`. One that is added here is a flag and a job key, with its help and its completion. */
import { type BackupOptions, checkBackupOptions } from '@larder/engine'
import {
  anyText,
  type KeyValue,
  parseCompression,
  parseDuration,
  parseKeyValue,
  parseSize,
  parseTime,
  recordOf,
} from '../input/values.ts'
import type { Io } from '../process/io.ts'
import { type Given, optionsFor } from './declare.ts'
import { excludeFlags, readPatterns } from './exclude.ts'
import { dryRunFlag, packSizeFlag } from './shared.ts'

type Options = Omit<BackupOptions, 'source'>

const option = optionsFor<Options>(checkBackupOptions)

export const backupFlags = {
  tag: option.list({
    helpValue: 'TAG',
    summary: 'Tag the snapshot. Repeatable.',
    detail: 'A comma is part of the tag.',
    sets: 'tags',
    jobKey: 'tags',
  }),
  label: option.value({ helpValue: 'TEXT', summary: 'Describe the snapshot.', parse: anyText, sets: 'label' }),
  meta: option.list({
    helpValue: 'KEY=VALUE',
    summary: 'Record a key and its value. Repeatable.',
    detail: 'In a job, write `meta = ["ticket=123"]`.',
    parse: parseKeyValue,
    combine: (pairs: KeyValue[]) => recordOf(pairs, '--meta gives the key'),
    sets: 'meta',
  }),
  time: option.value({
    helpValue: 'ISO',
    summary: 'Date the snapshot at this time, not now.',
    detail:
      'Write `2025-03-31`, `"2025-03-31 18:30"` or `2025-03-31T18:30:00+02:00`. With no offset, it is local time.',
    parse: parseTime,
    sets: 'time',
    notInJobs: 'every snapshot would get the same date, and retention could not tell old from new',
  }),
  account: option.value({ helpValue: 'NAME', summary: "Record this in place of the host's name.", sets: 'account' }),
  compression: option.value({
    helpValue: 'MODE',
    summary: 'auto (the default), off, max, or a zstd level from 1 to 19.',
    detail: '`auto` is level 3, and skips the parts of a large file where samples will not shrink. `max` is 19.',
    parse: parseCompression,
    sets: 'compression',
  }),
  'pack-size': packSizeFlag,
  ...excludeFlags,
  'exclude-caches': option.toggle({
    summary: 'Leave out what is in folders that have a CACHEDIR.TAG.',
    sets: 'excludeCaches',
  }),
  'exclude-if-present': option.list({
    helpValue: 'NAME[:HEADER]',
    summary: 'Leave out all else in folders that have this file. Repeatable.',
    detail: 'With `HEADER`, the file must start with that text.',
    combine: (markers: string[]) => markers.map(markerOf),
    sets: 'excludeIfPresent',
  }),
  'exclude-cloud-files': option.toggle({
    summary: 'Leave out files that iCloud or OneDrive would have to download.',
    detail: 'A file that an earlier backup has saved stays in the backup.',
    sets: 'excludeCloudFiles',
  }),
  'exclude-larger-than': option.value({
    helpValue: 'SIZE',
    summary: 'Leave out files larger than this, such as 500M.',
    parse: parseSize,
    sets: 'excludeLargerThan',
  }),
  'skip-unchanged': option.toggle({
    summary: 'Write no snapshot if it would equal the newest.',
    sets: 'skipUnchanged',
  }),
  'max-duration': option.value({
    helpValue: 'TIME',
    summary: 'Stop at a checkpoint after this long, such as 6h, with status 5. The next backup resumes.',
    detail: 'The units are `s`, `min` and `h`. A stream cannot be resumed, and refuses it. Each job counts by itself.',
    parse: parseDuration,
    sets: 'maxDuration',
  }),
  force: option.toggle({ summary: 'Read every file, even if it seems unchanged.', sets: 'force' }),
  verify: option.toggle({ summary: 'Decrypt and check new data again before it is stored.', sets: 'verify' }),
  'allow-empty': option.toggle({
    summary: 'Accept an emptied folder, a disk that is gone, or an empty stream.',
    sets: 'allowEmpty',
  }),
  'dry-run': dryRunFlag('Read and count, and write nothing.', 'That holds with `--init` too.'),
  init: option.toggle({
    summary: 'Create the repository if there is none.',
    detail: 'That happens only once the flags are found good and a path exists.',
    notInJobs: 'a disk that is not mounted would get a new repository in its place, so run "larder init" once',
  }),
}

function markerOf(text: string): { name: string; header: string } {
  const [name = '', ...header] = text.split(':')
  return { name, header: header.join(':') }
}

/** For the command and for a saved job alike. */
export async function backupOptionsOf(given: Given<typeof backupFlags>, io: Io): Promise<Options> {
  return { ...option.read(backupFlags, given), exclude: await readPatterns(given, io) }
}
