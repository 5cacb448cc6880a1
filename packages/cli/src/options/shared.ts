/** Flags that several commands share. */
import { resolve } from 'node:path'
import type { SnapshotFilter } from '@larder/engine'
import type { Interfaces } from '@oclif/core'
import * as Flags from '@oclif/core/flags'
import { parseCount, parseRate, parseSeconds, parseText } from '../input/values.ts'

export const SNAPSHOT_HELP = '"latest", an id or a unique prefix of one'

/** Text that may not be empty. An unset variable in a script must not come to mean "here" or "all". */
export const textFlag = Flags.custom<string>({ parse: async (input) => parseText(input) })

export function inGroup<T extends Record<string, { helpGroup?: string }>>(helpGroup: string, flags: T): T {
  for (const flag of Object.values(flags)) flag.helpGroup = helpGroup
  return flags
}

const repositoryFlags = inGroup('repository', {
  repo: textFlag({
    char: 'r',
    helpValue: 'REPO',
    summary: 'A folder, s3://bucket/prefix or b2://bucket/prefix (or LARDER_REPO).',
  }),
  'repo-id': textFlag({ helpValue: 'ID', summary: 'Refuse any repository but this one (or LARDER_REPO_ID).' }),
  'password-file': textFlag({
    helpValue: 'FILE',
    summary: 'Take the password from the first line of a file (or LARDER_PASSWORD_FILE; or set LARDER_PASSWORD).',
  }),
  'password-command': textFlag({
    helpValue: 'COMMAND',
    summary: 'Take the password from the first line that a shell command prints (or LARDER_PASSWORD_COMMAND).',
  }),
  identity: textFlag({ helpValue: 'FILE', summary: 'Unlock with an age identity. Writing then needs --repo-id.' }),
  'recovery-file': textFlag({ helpValue: 'FILE', summary: 'Unlock with the recovery phrase in a file.' }),
})

const rateFlag = Flags.custom<number>({ helpValue: 'RATE', parse: async (input) => parseRate(input) })
const secondsFlag = Flags.custom<number>({ helpValue: 'SECONDS', parse: async (input) => parseSeconds(input) })
export const countFlag = Flags.custom<number>({ helpValue: 'N', parse: async (input) => parseCount(input) })

const networkFlags = inGroup('network', {
  connections: countFlag({ summary: 'The most requests at once. By default 8.' }),
  'limit-upload': rateFlag({ summary: 'Bytes a second, such as 500K or 2M. A bare number means KiB.' }),
  'limit-download': rateFlag({ summary: 'The same, for downloads.' }),
  'idle-timeout': secondsFlag({ summary: 'Try a request again when it has stood still this long. By default 30.' }),
  'retry-for': secondsFlag({ summary: 'Give up on a request that has failed for this long. By default 360.' }),
  's3-endpoint': textFlag({ helpValue: 'URL', summary: 'An S3 service other than AWS (or AWS_ENDPOINT_URL).' }),
  's3-storage-class': textFlag({ helpValue: 'CLASS', summary: 'The storage class of new data packs.' }),
  's3-virtual-hosted': Flags.boolean({ summary: "Put the bucket in the endpoint's host name, not in its path." }),
})

const outputFlags = inGroup('output', {
  json: Flags.boolean({ summary: 'Print results as JSON.' }),
  quiet: Flags.boolean({ char: 'q', summary: 'Show no progress and no summary.' }),
  verbose: Flags.boolean({ char: 'v', summary: 'Show more detail.' }),
  debug: Flags.boolean({ summary: "Log each request and the engine's steps on stderr." }),
  help: Flags.boolean({ char: 'h', summary: 'Show this help.' }),
})

/** Every command has these. */
export const commonFlags = { ...repositoryFlags, ...networkFlags, ...outputFlags }

export const filterFlags = inGroup('snapshot filter', {
  source: textFlag({
    helpValue: 'TYPE',
    summary: 'Only snapshots of this type of source, such as "local" or "gdrive".',
  }),
  account: textFlag({ helpValue: 'NAME', summary: 'Only snapshots of this account or host.' }),
  job: textFlag({ helpValue: 'NAME', summary: 'Only snapshots that this saved job made.' }),
  'source-path': textFlag({ helpValue: 'PATH', summary: 'Only snapshots for which this path was backed up.' }),
  tag: textFlag({ helpValue: 'TAG', multiple: true, summary: 'Only snapshots with this tag. Repeat to need several.' }),
})

export function filterOf(flags: Interfaces.InferredFlags<typeof filterFlags>): SnapshotFilter {
  const { source, account, job, tag: tags, 'source-path': path } = flags
  // A local source is recorded by its absolute path, and any other by an id or a name.
  return { source, account, job, tags, sourcePath: path && [path, resolve(path)] }
}
