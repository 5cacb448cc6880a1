/** The second repository of `copy`, which has its own password, and may have its own service and account. */

import { LarderError, type OpenRepository, shownLocation } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import type { Values } from '../options/declare.ts'
import { flag, group } from '../options/declare.ts'
import type { CommonFlags } from '../options/shared.ts'
import { networkFlags } from '../options/shared.ts'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'
import { open, openOrCreate } from './open.ts'
import { Stores } from './stores.ts'

export const destinationFlags = group(
  { helpGroup: 'destination' },
  {
    to: flag.value({ helpValue: 'REPO', summary: 'The repository to copy to (or LARDER_TO_REPO).' }),
    'to-repo-id': flag.value({
      helpValue: 'ID',
      summary: 'Refuse any destination but this one (or LARDER_TO_REPO_ID).',
    }),
    'to-password-file': flag.value({
      helpValue: 'FILE',
      summary: 'Take its password from a file (or LARDER_TO_PASSWORD_FILE; or set LARDER_TO_PASSWORD).',
    }),
    'to-password-command': flag.value({
      helpValue: 'COMMAND',
      summary: 'Take its password from a shell command (or LARDER_TO_PASSWORD_COMMAND).',
    }),
    init: flag.toggle({ summary: 'Create the destination if there is no repository there.' }),
  },
)

type DestinationFlags = Values<typeof destinationFlags>

const PREFIX = 'LARDER_TO_'
const SOURCE_ONLY = /^LARDER_(REPO|PASSWORD|IDENTITY|RECOVERY)/
/** Variables that only make sense together: one that is given for the destination displaces all of the source's. */
const FAMILIES = [
  /^AWS_(ACCESS_KEY_ID|SECRET_ACCESS_KEY|SESSION_TOKEN|PROFILE)$/,
  /^AWS_ENDPOINT_URL/,
  /^AWS_(DEFAULT_)?REGION$/,
  /^B2_/,
]

/** `LARDER_TO_AWS_…` and `LARDER_TO_B2_APPLICATION_…` lose the prefix; any other `LARDER_TO_X` stands for `LARDER_X`. */
function usualName(name: string): string {
  const rest = name.slice(PREFIX.length)
  return /^(AWS_|B2_APPLICATION_)/.test(rest) ? rest : `LARDER_${rest}`
}

export function destinationEnv(env: Io['env']): Io['env'] {
  const own = Object.entries(env)
    .filter(([name, value]) => name.startsWith(PREFIX) && value)
    .map(([name, value]) => [usualName(name), value] as const)

  const displaced = [SOURCE_ONLY, ...FAMILIES.filter((family) => own.some(([name]) => family.test(name)))]
  const shared = Object.entries(env).filter(([name]) => !displaced.some((family) => family.test(name)))
  return Object.fromEntries([...shared, ...own])
}

/** The command's context as the destination sees it. The caller closes its `stores`. */
export function destinationOf({ flags, io, out }: Context & { flags: DestinationFlags }): Context {
  const env = destinationEnv(io.env)
  const repo = flags.to ?? env.LARDER_REPO
  if (!repo) throw usageError('No destination was given: name it with --to or LARDER_TO_REPO.')

  const hasOwnEndpoint = io.env.LARDER_TO_AWS_ENDPOINT_URL || io.env.LARDER_TO_AWS_ENDPOINT_URL_S3
  const isShared = (name: string): boolean => {
    if (name === 'verbose' || name === 's3-storage-class') return true
    if (name.startsWith('s3-')) return !hasOwnEndpoint
    return Object.hasOwn(networkFlags, name)
  }

  const own = {
    ...Object.fromEntries(Object.entries(flags).filter(([name]) => isShared(name))),
    repo,
    'repo-id': flags['to-repo-id'],
    'password-file': flags['to-password-file'],
    'password-command': flags['to-password-command'],
  } as CommonFlags
  const context = { flags: own, io: { ...io, env }, out }
  return { ...context, stores: new Stores(context) }
}

export async function openDestination(
  context: Context,
  { init, dryRun }: { init: boolean; dryRun: boolean },
): Promise<OpenRepository> {
  if (context.io.stdin.isTTY) context.out.notice(`Opening the destination, ${shownLocation(context.flags.repo!)}.`)
  try {
    return await (init ? openOrCreate(context, { dryRun, beforeCreating: async () => {} }) : open(context))
  } catch (error) {
    if (!(error instanceof LarderError)) throw error
    const message = error.message
      .replace(/\bLARDER_(?=PASSWORD|REPO_ID)/g, PREFIX)
      .replace(/--(?=password-|repo-id)/g, '--to-')
    throw new LarderError(error.code, `At the destination: ${message}`, { cause: error.cause })
  }
}
