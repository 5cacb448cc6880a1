/** Options that several commands share. */

import { resolve } from 'node:path'
import { checkBackupOptions, type openStore, type SnapshotFilter } from '@larder/engine'
import { parseCount, parsePackSize, parseRate, parseSeconds } from '../input/values.ts'
import { usageError } from '../output/status.ts'
import type { Values } from './declare.ts'
import { flag, type Given, group, optionsFor } from './declare.ts'

type StoreOptions = NonNullable<Parameters<typeof openStore>[1]>

const store = optionsFor<StoreOptions>()
const s3 = optionsFor<NonNullable<StoreOptions['s3']>>()
const filter = optionsFor<SnapshotFilter>()

export const SNAPSHOT_HELP = '"latest", "latest~N" (N before it), an id or a unique prefix of one'

export const locationFlags = group(
  { helpGroup: 'repository', jobTable: 'repositories' },
  {
    repo: flag.value({
      char: 'r',
      helpValue: 'REPO',
      summary:
        'A folder, sftp://user@host/path, s3://bucket/prefix, b2://bucket/prefix, rclone:REMOTE:PATH, or a name from the jobs file (or LARDER_REPO).',
      detail: 'It must be valid UTF-8.',
      jobKey: 'location',
      isPath: true,
    }),
    'repo-id': flag.value({
      helpValue: 'ID',
      summary: 'Refuse any repository but this one (or LARDER_REPO_ID).',
      detail: 'None is created. Give at least 16 digits of the id that `init` printed.',
      check: checkRepositoryId,
    }),
  },
)

export const unlockingFlags = group(
  { helpGroup: 'repository', jobTable: 'repositories' },
  {
    'password-file': flag.value({
      helpValue: 'FILE',
      summary: 'Take the password from the first line of a file (or LARDER_PASSWORD_FILE; or set LARDER_PASSWORD).',
      isPath: true,
    }),
    'password-command': flag.value({
      helpValue: 'COMMAND',
      summary: 'Take the password from the first line that a shell command prints (or LARDER_PASSWORD_COMMAND).',
      isCommand: true,
    }),
    identity: flag.value({
      helpValue: 'FILE',
      summary: 'Unlock with an age identity. Writing then needs --repo-id.',
      detail: 'It beats the password variables.',
      isPath: true,
    }),
    'recovery-file': flag.value({
      helpValue: 'FILE',
      summary: 'Unlock with the recovery phrase in a file.',
      detail: 'It beats the password variables.',
      isPath: true,
    }),
  },
)

const transferFlags = {
  connections: store.value({
    helpValue: 'N',
    summary: 'The most requests at once. By default 8.',
    detail: 'From 1 to 256. Larder makes fewer while the service asks it to slow down.',
    parse: parseCount,
    sets: 'connections',
  }),
  'limit-upload': store.value({
    helpValue: 'RATE',
    summary: 'Bytes a second, such as 500K or 2M. A bare number means KiB.',
    detail: 'The limit is for all connections together, and 0 means none.',
    parse: parseRate,
    sets: 'limitUpload',
  }),
  'limit-download': store.value({
    helpValue: 'RATE',
    summary: 'The same, for downloads.',
    parse: parseRate,
    sets: 'limitDownload',
  }),
  'idle-timeout': store.value({
    helpValue: 'SECONDS',
    summary: 'Try a request again when it has stood still this long. By default 30.',
    detail: 'One that is merely slow goes on.',
    parse: parseSeconds,
    sets: 'idleMs',
  }),
  'retry-for': store.value({
    helpValue: 'SECONDS',
    summary: 'Give up on a request that has failed for this long. By default 360.',
    detail: 'The command then ends with status 1.',
    parse: parseSeconds,
    sets: 'retryForMs',
  }),
  'ssh-command': store.value({
    helpValue: 'CMD',
    summary: 'For SFTP, run this in place of "ssh", as in "ssh -i KEYFILE" (or LARDER_SSH_COMMAND).',
    detail: 'Larder adds the host and the rest. Quotes group words, and no shell expands anything.',
    sets: 'sshCommand',
  }),
}

const s3Flags = {
  's3-endpoint': s3.value({
    helpValue: 'URL',
    summary: 'An S3 service other than AWS (or AWS_ENDPOINT_URL).',
    sets: 'endpoint',
  }),
  's3-storage-class': s3.value({
    helpValue: 'CLASS',
    summary: 'The storage class of new data packs.',
    sets: 'storageClass',
  }),
  's3-virtual-hosted': s3.toggle({
    summary: "Put the bucket in the endpoint's host name, not in its path.",
    sets: 'virtualHosted',
  }),
}

export const networkFlags = group({ helpGroup: 'network', jobTable: 'repositories' }, { ...transferFlags, ...s3Flags })

export function storeOptionsOf(given: Given<typeof networkFlags>): StoreOptions {
  return { ...store.read(transferFlags, given), s3: s3.read(s3Flags, given) }
}

export const outputFlags = group(
  { helpGroup: 'output', notInJobs: 'it is about the output of the whole run, so give it to "larder run"' },
  {
    json: flag.toggle({
      summary: 'Print results as JSON.',
      detail: 'A result takes one line; `ls` prints a line for each entry. Errors stay text on stderr.',
    }),
    'progress-json': flag.toggle({
      summary: 'Print progress as lines of JSON on stderr.',
      detail: 'It needs no terminal, and works with `--quiet`. See [the fields](json.md#progress).',
    }),
    quiet: flag.toggle({
      char: 'q',
      summary: 'Show no progress and no summary.',
      detail: 'Listings, JSON, warnings and errors remain.',
    }),
    verbose: flag.toggle({
      char: 'v',
      summary: 'Show more detail.',
      detail:
        '`backup` and `restore` name entries; `snapshots` and `forget` show full ids; `check`, `repair` and `edit` ' +
        'shorten no list. With a remote store, the requests made and the bytes moved follow on stderr.',
    }),
    debug: flag.toggle({
      summary: "Log each request and the engine's steps on stderr.",
      detail: 'One such step is the reconciliation of catalogs.',
    }),
    help: flag.toggle({ char: 'h', summary: 'Show this help.' }),
  },
)

export const jobsFileFlags = group(
  { helpGroup: 'repository', notInJobs: 'one jobs file cannot name another' },
  {
    config: flag.value({
      helpValue: 'FILE',
      summary: 'The jobs file (or LARDER_CONFIG). By default larder/config.toml in your configuration folder or /etc.',
    }),
  },
)

/** Every command has these. */
export const commonFlags = { ...locationFlags, ...jobsFileFlags, ...unlockingFlags, ...networkFlags, ...outputFlags }

export type CommonFlags = Values<typeof commonFlags>

export const filterFlags = group(
  {
    helpGroup: 'snapshot filter',
    notInJobs: 'a job forgets only its own snapshots, and checks the whole repository, so it takes no snapshot filter',
  },
  {
    source: filter.value({
      helpValue: 'TYPE',
      summary: 'Only snapshots of this type of source, such as "local", "sftp", "rclone" or "gdrive".',
      detail: 'Those of `--stdin` and `--command` have the type `stream`.',
      sets: 'source',
    }),
    account: filter.value({
      helpValue: 'NAME',
      summary: 'Only snapshots of this account or host.',
      detail: "That is the host's name, an SFTP source's `user@host`, or the Google account's address.",
      sets: 'account',
    }),
    job: filter.value({ helpValue: 'NAME', summary: 'Only snapshots that this saved job made.', sets: 'job' }),
    'source-path': flag.value({
      helpValue: 'PATH',
      summary: 'Only snapshots for which this path was backed up.',
      detail:
        'It must have been given to `backup`. A relative path starts at the current folder. For Google Drive, give ' +
        "the folder's id, or the name that `snapshots` shows.",
    }),
    tag: filter.list({
      helpValue: 'TAG',
      summary: 'Only snapshots with this tag. Repeat to need several.',
      sets: 'tags',
    }),
  },
)

export function filterOf(given: Given<typeof filterFlags> & { at?: Date }): SnapshotFilter {
  const path = given['source-path']
  // A local source is recorded by its absolute path, and any other by an id or a name.
  return { ...filter.read(filterFlags, given), sourcePath: path && [path, resolve(path)], at: given.at }
}

/** For `backup` and `prune`, which both write packs. */
export const packSizeFlag = optionsFor<{ packSize?: number }>(checkBackupOptions).value({
  helpValue: 'SIZE',
  summary: 'The size of stored packs, from 1M to 128M. By default 16M.',
  detail:
    '`M`, `MB` and `MiB` all mean 2²⁰ bytes, and a bare number up to 128 means MiB. Prune merges packs that are ' +
    'under a quarter of this size.',
  parse: parsePackSize,
  sets: 'packSize',
  jobTable: 'repositories',
})

export function dryRunFlag(summary: string, detail?: string) {
  return optionsFor<{ dryRun?: boolean }>().toggle({
    char: 'n',
    summary,
    detail,
    sets: 'dryRun',
    notInJobs: 'the job would never save anything, so try it with "larder run --dry-run"',
  })
}

function checkRepositoryId(id: string): void {
  if (/^[0-9a-f]{16,64}$/i.test(id)) return
  throw usageError('"repo-id" needs at least the first 16 hex digits of the id that "larder init" printed.')
}
