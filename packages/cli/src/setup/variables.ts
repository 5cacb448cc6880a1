/** A scheduled run has none of this shell's variables, so those that it needs are saved. */
import { resolve } from 'node:path'
import { namesFile, SSH_ASKS_NOBODY } from '../jobs/environment.ts'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'

type Env = Io['env']
export type Service = 's3' | 'b2' | 'sftp' | 'rclone'

const PROXY = /^(HTTPS?|NO)_PROXY$/i
const OF_SERVICE = {
  s3: /^AWS_/,
  b2: /^(B2_APPLICATION_KEY|LARDER_B2_)/,
  sftp: /^LARDER_SSH_COMMAND$/,
  rclone: /^RCLONE_/,
}

/** What a scheduler provides, and what only says how to reach the network or how to print. */
const UNATTENDED =
  /^(HOME|PATH|USER|LOGNAME|SHELL|LANG|LC_\w+|TZ|TERM|NO_COLOR|TMPDIR|XDG_\w+|DBUS_\w+|(HTTPS?|NO)_PROXY|NODE_EXTRA_CA_CERTS|LARDER_GDRIVE_API_URL)$/i
const OF_LARDER = /^(LARDER|AWS|B2)_/

export function serviceOf(location: string): Service | undefined {
  return /^((s3|b2)(?=:\/\/)|(sftp|rclone)(?=:))/i.exec(location)?.[0].toLowerCase() as Service | undefined
}

export function storeVariables(service: Service | undefined, env: Env): Record<string, string> {
  const variables: Record<string, string> = {}
  if (!service) return variables
  for (const [name, value] of Object.entries(env)) {
    if (!value?.trim() || !(OF_SERVICE[service].test(name) || PROXY.test(name))) continue
    const text = value.trim()
    variables[name] = namesFile(name, text) || name === 'AWS_CA_BUNDLE' ? resolve(text) : text
  }
  return variables
}

export function envFileText(variables: Record<string, string>): string {
  const lines = Object.entries(variables).map(([name, value]) => {
    if (/[\r\n]/.test(value)) throw usageError(`${name} has a line break, so it cannot be saved.`)
    return `${name}='${value}'\n`
  })
  return lines.sort().join('')
}

/** The environment of a scheduled run, as nearly as can be told. A task on Windows gets all of its user's variables. */
export function unattended(env: Env): Env {
  const isKept = (name: string): boolean =>
    UNATTENDED.test(name) || (process.platform === 'win32' && !OF_LARDER.test(name))
  return { ...Object.fromEntries(Object.entries(env).filter(([name]) => isKept(name))), ...SSH_ASKS_NOBODY }
}
