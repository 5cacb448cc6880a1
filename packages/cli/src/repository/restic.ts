/** Finding and unlocking a restic repository, as restic's own variables and spellings describe it. */
import { LarderError, type ObjectStore } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { usageError } from '../output/status.ts'
import { givenPassword, outputOfCommand, textOfPasswordFile } from '../password/given.ts'
import { askLine } from '../password/prompt.ts'
import type { Io } from '../process/io.ts'
import { PASSWORD_TRIES } from './open.ts'

/** A location as Larder spells it. `endpoint` is `null` for AWS itself, and absent if the location does not say. */
interface Spelling {
  location: string
  endpoint?: string | null
}

export function fromResticSpelling(given: string): Spelling {
  if (given.startsWith('local:')) return { location: given.slice('local:'.length) }

  const [, bucket, prefix] = /^b2:([^/:]+)(?::\/*(.*))?$/s.exec(given) ?? []
  if (bucket) return { location: `b2://${bucket}/${prefix ?? ''}` }

  const [, scheme = 'https://', host, path] = /^s3:(https?:\/\/)?([^/]+)\/(.*)$/s.exec(given) ?? []
  if (host) return { location: `s3://${path}`, endpoint: host === 's3.amazonaws.com' ? null : scheme + host }

  const [, service] = /^(rest|azure|gs|swift):/.exec(given) ?? []
  if (service === undefined) return { location: given }
  throw usageError(
    `Larder has no "${service}:" store. Name the repository's folder, or reach it through rclone, as rclone:REMOTE:PATH.`,
  )
}

/** `context` is the second repository's. */
export function openResticStore({ flags, io, out, stores }: Context, ownEnv: Io['env']): Promise<ObjectStore> {
  const { location, endpoint } = fromResticSpelling(flags.repo!)
  const env = { ...io.env }
  if (ownEnv.B2_ACCOUNT_ID && !ownEnv.LARDER_FROM_B2_APPLICATION_KEY_ID) {
    env.B2_APPLICATION_KEY_ID = ownEnv.B2_ACCOUNT_ID
    env.B2_APPLICATION_KEY = ownEnv.B2_ACCOUNT_KEY
  }
  if (endpoint === undefined) return stores.open(location, { flags, io: { ...io, env }, out })

  // The flags for S3 are about the service of Larder's repository.
  const others = Object.fromEntries(Object.entries(flags).filter(([name]) => !name.startsWith('s3-')))
  env.AWS_IGNORE_CONFIGURED_ENDPOINT_URLS = 'true'
  const own = { ...others, 's3-endpoint': endpoint ?? undefined } as Context['flags']
  return stores.open(location, { flags: own, io: { ...io, env }, out })
}

/** Larder's flags and variables for a second repository come first, and then restic's, in its order. */
export async function resticPassword(context: Context): Promise<string | (() => Promise<string>)> {
  const { io } = context
  const { RESTIC_PASSWORD_COMMAND: command, RESTIC_PASSWORD_FILE: file, RESTIC_PASSWORD: password } = io.env
  const given = await givenPassword(context)
  if (given !== undefined) return given
  if (command) return passwordIn(await outputOfCommand(command, io), "The password command's output")
  if (file) return passwordIn(await textOfPasswordFile(file, io), `The password file ${file}`)
  return password || asker(context)
}

/** restic takes all of the text, without the white space around it. An empty one is refused only if it does not fit. */
function passwordIn(text: string, what: string): string | (() => Promise<string>) {
  const refuse = () => Promise.reject(usageError(`${what} is empty, but the restic repository has a password.`))
  return text.trim() || refuse
}

function asker({ io, out }: Context): () => Promise<string> {
  let tries = 0
  return async () => {
    if (!io.stdin.isTTY) {
      throw usageError(
        "restic's password is needed and there is no terminal to ask on: set RESTIC_PASSWORD, RESTIC_PASSWORD_FILE or RESTIC_PASSWORD_COMMAND.",
      )
    }
    if (tries === PASSWORD_TRIES)
      throw new LarderError('WRONG_PASSWORD', 'The password fits no key of the restic repository.')
    if (tries++ > 0) out.notice('That password is wrong. Try again.')

    const password = await askLine(io, "restic's password: ", { isHidden: true })
    if (!password) throw usageError('No password was typed.')
    return password
  }
}
