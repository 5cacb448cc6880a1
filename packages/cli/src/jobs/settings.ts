/** The keys of the jobs file, and how each value is read. Most keys are flags, and use the flag's own parser. */
import { checkBackupOptions, checkForgetOptions, messageOf } from '@larder/engine'
import type { Interfaces } from '@oclif/core'
import { closest, distance } from 'fastest-levenshtein'
import type { AST } from 'toml-eslint-parser'
import Backup from '../commands/backup.ts'
import Check from '../commands/check.ts'
import Forget from '../commands/forget.ts'
import { driveFlags } from '../options/gdrive.ts'
import { commonFlags, textFlag } from '../options/shared.ts'
import { pruneFlags } from '../output/pruning.ts'
import { usageError } from '../output/status.ts'
import type { Entry } from './toml.ts'

type Flag = Interfaces.FlagInput[string]

function pick<T extends object, K extends keyof T>(table: T, names: readonly K[]): Pick<T, K> {
  return Object.fromEntries(names.map((name) => [name, table[name]])) as Pick<T, K>
}

export const repositoryKeys = {
  location: textFlag(),
  'env-file': textFlag(),
  ...Object.fromEntries(
    Object.entries(commonFlags).filter(([name, { helpGroup }]) => name !== 'repo' && helpGroup !== 'output'),
  ),
  ...pick(pruneFlags, ['max-unused', 'max-repack-size', 'pack-size']),
}

export const jobKeys = {
  repository: textFlag(),
  paths: textFlag({ multiple: true }),
  command: textFlag({ multiple: true }),
  filename: textFlag(),
  tags: Backup.flags.tag,
  ...pick(Backup.flags, ['files-from', 'one-file-system', 'ignore-inode', 'label', 'account', 'compression']),
  ...pick(Backup.flags, ['exclude', 'exclude-file', 'exclude-caches', 'exclude-larger-than']),
  ...pick(Backup.flags, ['skip-unchanged', 'verify', 'allow-empty']),
  ...driveFlags,
  ...pick(Forget.flags, ['keep-last', 'keep-hourly', 'keep-daily', 'keep-weekly', 'keep-monthly', 'keep-yearly']),
  ...pick(Forget.flags, ['keep-within', 'keep-tag', 'timezone', 'prune']),
  check: Check.flags['read-data'],
  ...pick(Check.flags, ['read-data', 'read-data-percent']),
  before: textFlag({ multiple: true }),
  after: textFlag({ multiple: true }),
  'on-failure': textFlag({ multiple: true }),
  'stop-timeout': commonFlags['idle-timeout'],
}

export type JobSettings = Partial<Interfaces.InferredFlags<typeof jobKeys>>
export type RepositorySettings = Partial<Interfaces.InferredFlags<typeof repositoryKeys>>

/** What the engine would refuse only when the job's turn has come. */
const ENGINE_CHECKS: Record<string, (value: never) => void> = {
  exclude: (exclude) => checkBackupOptions({ exclude }),
  'pack-size': (packSize) => checkBackupOptions({ packSize }),
  'keep-within': (within) => checkForgetOptions({ policy: { within } }),
  'repo-id': (id) => {
    if (!/^[0-9a-f]{16,64}$/i.test(id))
      throw usageError('"repo-id" needs at least the first 16 hex digits of the id that "larder init" printed.')
  },
  timezone: (timezone) => checkForgetOptions({ policy: { last: 1 }, timezone }),
}

const SHELL_KEYS = ['command', 'password-command', 'before', 'after', 'on-failure']
const PATH_KEY = /^(location|paths|files-from|identity|gdrive-service-account|.*-file)$/
const SECRET_KEY = /(pass(word|wd|phrase)?|secret|token|key|key.?id|credentials?|phrase)$/i
const OTHER_NAMES = new Map([
  ['repo', ['location', 'repository']],
  ['path', ['location', 'paths']],
  ['url', ['location']],
  ['source', ['paths']],
  ['sources', ['paths']],
  ['retention', ['keep-daily']],
  ['keep', ['keep-daily']],
])

/** Completes a refusal of `name`. */
export function suggest(name: string, known: readonly string[]): string {
  const plain = name.toLowerCase().replaceAll('_', '-')
  const near = closest(plain, known)
  const match =
    OTHER_NAMES.get(plain)?.find((other) => known.includes(other)) ??
    (near !== undefined && distance(plain, near) <= Math.max(2, near.length / 3) ? near : undefined)
  return match ? `Did you mean "${match}"?` : `Choose from ${known.join(', ')}.`
}

export function unknownKey(name: string, known: readonly string[]): string {
  if (name === 'schedule') return 'Larder keeps no schedule: start "larder run" from a systemd timer or from cron.'
  const section = Object.hasOwn(repositoryKeys, name) ? 'repositories' : Object.hasOwn(jobKeys, name) && 'jobs'
  if (section) return `"${name}" belongs in a [${section}.NAME] table: move it there.`
  if (!SECRET_KEY.test(name)) return `There is no key "${name}" here. ${suggest(name, known)}`
  return `This file holds no secrets, so remove "${name}". In the repository's table, give "password-file" or "password-command" for the password, and "env-file" for the store's credentials.`
}

/** `place` makes a path absolute. */
export async function readSetting(
  name: string,
  { value: node }: Entry,
  flag: Flag,
  place: (path: string) => string,
): Promise<unknown> {
  if (flag.type === 'boolean') {
    if (node?.type === 'TOMLValue' && node.kind === 'boolean') return node.value
    throw usageError(`"${name}" needs true or false, without quotes.`)
  }
  const isList = node?.type === 'TOMLArray'
  if (isList && !flag.multiple) throw usageError(`"${name}" takes one value, not a list.`)
  if (name === 'command' && !isList)
    throw usageError('"command" needs the program and its arguments as a list, as in ["pg_dump", "shop"].')
  const values: unknown[] = []
  for (const item of isList ? node.elements : [node]) {
    const text = textOf(name, item)
    try {
      const parsed = await flag.parse(text, undefined as never, flag as never)
      values.push(PATH_KEY.test(name) ? place(text) : parsed)
    } catch (error) {
      throw usageError(`"${name}" ${messageOf(error)}`)
    }
  }
  const value = flag.multiple ? values : values[0]
  ENGINE_CHECKS[name]?.(value as never)
  return value
}

function textOf(name: string, node: AST.TOMLContentNode | undefined): string {
  if (node?.type === 'TOMLValue' && (node.kind === 'integer' || node.kind === 'float')) return String(node.value)
  if (node?.type !== 'TOMLValue' || node.kind !== 'string')
    throw usageError(`"${name}" needs text in quotes, or a number.`)
  // "C:\temp\new" is valid TOML, with a tab and a line feed in it.
  if (!SHELL_KEYS.includes(name) && /\p{Cc}/u.test(node.value))
    throw usageError(`"${name}" has a control character. Put text with backslashes in single quotes, as in 'C:\\temp'.`)
  return node.value
}
