/** The second repository of `copy --to` and `repair --from`, which has its own password, and may have its own service and account. */

import { LarderError, type OpenRepository, shownLocation } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { flag, group } from '../options/declare.ts'
import { type CommonFlags, networkFlags } from '../options/shared.ts'
import type { Io } from '../process/io.ts'
import { Stores } from './stores.ts'

/** The word that its flags start with, and its variables after `LARDER_`. */
export type Side = 'to' | 'from'

const NOUNS: Record<Side, string> = { to: 'destination', from: 'second repository' }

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

export const fromFlags = group(
  { helpGroup: 'second repository' },
  {
    from: flag.value({
      helpValue: 'REPO',
      summary: 'Fetch what is lost from a mirror, or from either side of a "larder copy" (or LARDER_FROM_REPO).',
    }),
    'from-repo-id': flag.value({
      helpValue: 'ID',
      summary: 'Refuse any second repository but this one (or LARDER_FROM_REPO_ID).',
    }),
    'from-password-file': flag.value({
      helpValue: 'FILE',
      summary: 'Take its password from a file (or LARDER_FROM_PASSWORD_FILE; or set LARDER_FROM_PASSWORD).',
    }),
    'from-password-command': flag.value({
      helpValue: 'COMMAND',
      summary: 'Take its password from a shell command (or LARDER_FROM_PASSWORD_COMMAND).',
    }),
  },
)

type SecondFlags = Partial<Record<Side | `${Side}-${'repo-id' | 'password-file' | 'password-command'}`, string>>

const FIRST_ONLY = /^LARDER_(REPO|PASSWORD|IDENTITY|RECOVERY)/
/** Variables that only make sense together: one that is given for the second repository displaces all of the first's. */
const FAMILIES = [
  /^AWS_(ACCESS_KEY_ID|SECRET_ACCESS_KEY|SESSION_TOKEN|PROFILE)$/,
  /^AWS_ENDPOINT_URL/,
  /^AWS_(DEFAULT_)?REGION$/,
  /^B2_/,
]

function prefixOf(side: Side): string {
  return `LARDER_${side.toUpperCase()}_`
}

/** `LARDER_TO_AWS_…` and `LARDER_TO_B2_APPLICATION_…` lose the prefix; any other `LARDER_TO_X` stands for `LARDER_X`. */
function usualName(name: string, side: Side): string {
  const rest = name.slice(prefixOf(side).length)
  return /^(AWS_|B2_APPLICATION_)/.test(rest) ? rest : `LARDER_${rest}`
}

export function secondEnv(env: Io['env'], side: Side): Io['env'] {
  const own = Object.entries(env)
    .filter(([name, value]) => name.startsWith(prefixOf(side)) && value)
    .map(([name, value]) => [usualName(name, side), value] as const)

  const displaced = [FIRST_ONLY, ...FAMILIES.filter((family) => own.some(([name]) => family.test(name)))]
  const shared = Object.entries(env).filter(([name]) => !displaced.some((family) => family.test(name)))
  return Object.fromEntries([...shared, ...own])
}

/** The command's context as the second repository sees it, if one is named. The caller closes its `stores`. */
export function secondOf({ flags, io, out }: Context & { flags: SecondFlags }, side: Side): Context | undefined {
  const env = secondEnv(io.env, side)
  const repo = flags[side] ?? env.LARDER_REPO
  if (!repo) return undefined

  const prefix = prefixOf(side)
  const hasOwnEndpoint = io.env[`${prefix}AWS_ENDPOINT_URL`] || io.env[`${prefix}AWS_ENDPOINT_URL_S3`]
  const isShared = (name: string): boolean => {
    if (['verbose', 's3-storage-class', 'afresh', 'config'].includes(name)) return true
    if (name.startsWith('s3-')) return !hasOwnEndpoint
    if (name === 'ssh-command') return !io.env[`${prefix}SSH_COMMAND`]
    return Object.hasOwn(networkFlags, name)
  }

  const own = {
    ...Object.fromEntries(Object.entries(flags).filter(([name]) => isShared(name))),
    repo,
    'repo-id': flags[`${side}-repo-id`],
    'password-file': flags[`${side}-password-file`],
    'password-command': flags[`${side}-password-command`],
  } as CommonFlags
  const context = { flags: own, io: { ...io, env }, out }
  return { ...context, stores: new Stores(context), isSecond: true }
}

/** Says which repository a prompt or a failure is about, and names that one's flags and variables. */
export async function openSecond(
  context: Context,
  side: Side,
  open: (context: Context) => Promise<OpenRepository>,
): Promise<OpenRepository> {
  if (context.io.stdin.isTTY) context.out.notice(`Opening the ${NOUNS[side]}, ${shownLocation(context.flags.repo!)}.`)
  try {
    return await open(context)
  } catch (error) {
    if (!(error instanceof LarderError)) throw error
    const message = error.message
      .replace(/\bLARDER_(?=PASSWORD|REPO_ID)/g, prefixOf(side))
      .replace(/--(?=password-|repo-id)/g, `--${side}-`)
    throw new LarderError(error.code, `At the ${NOUNS[side]}: ${message}`, { cause: error.cause })
  }
}
