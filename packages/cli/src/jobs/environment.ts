/** The variables that a job's parts get. */
import { resolve } from 'node:path'
import { splitLines, variableName } from '@larder/engine'
import { readTextFile } from '../input/files.ts'
import type { Io } from '../process/io.ts'
import { errorAt } from './toml.ts'

type Env = Io['env']

const LIMIT = 64 * 1024
const SECRET = /^LARDER_.*(PASSWORD|TOKEN|SECRET|KEY|IDENTITY|RECOVERY)/i
const PASSWORD = /^LARDER_PASSWORD/

function without(env: Env, names: RegExp): Env {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !names.test(name)))
}

export const withoutSecrets = (env: Env): Env => without(env, SECRET)
export const withoutPassword = (env: Env): Env => without(env, PASSWORD)

/** The file alone chooses repositories. Files that variables name are fixed before the working folder changes. */
export function inherited(env: Env): Env {
  const entries = Object.entries(without(env, /^LARDER_REPO(_ID)?$/))
  return Object.fromEntries(entries.map(([name, value]) => [name, namesFile(name, value) ? resolve(value) : value]))
}

export function namesFile(name: string, value: string | undefined): value is string {
  if (name === 'RCLONE_CONFIG') return Boolean(value)
  return Boolean(value) && value !== '-' && /^(LARDER|AWS)_.*(FILE|IDENTITY)$/.test(name) && name !== 'AWS_PROFILE'
}

/** Adds a file of `NAME=value` lines. Nothing is expanded, and a `#` within a value is part of it. */
export async function withEnvFile(file: string | undefined, io: Io): Promise<Env> {
  if (file === undefined) return io.env
  const { variables: added, mistakes } = await readEnvFile(file, io)
  if (mistakes[0]) throw mistakes[0]

  // Part of one set of credentials must not be mixed with part of another.
  let base = [...added.keys()].some((name) => PASSWORD.test(name)) ? withoutPassword(io.env) : io.env
  if (added.has('AWS_ACCESS_KEY_ID')) base = without(base, /^AWS_(SESSION_TOKEN|PROFILE)$/)
  return { ...base, ...Object.fromEntries(added) }
}

/** What can be had from the file, even if it is faulty: a notice of that very fault may need it. */
export async function readableVariables(file: string | undefined, io: Io): Promise<Env> {
  const read = file === undefined ? undefined : await readEnvFile(file, io).catch(() => undefined)
  return Object.fromEntries(read?.variables ?? [])
}

async function readEnvFile(file: string, io: Io): Promise<{ variables: Map<string, string>; mistakes: Error[] }> {
  const text = await readTextFile(file, { what: `The env-file ${file}`, limit: LIMIT }, io)
  const variables = new Map<string, string>()
  const mistakes: Error[] = []
  for (const [index, line] of splitLines(text).entries()) {
    if (/^\s*(#|$)/.test(line)) continue

    const refuse = (message: string): number => mistakes.push(errorAt(file, index + 1, message))
    const [, name, value = ''] = /^(?:export\s+)?([a-z_]\w*)\s*=\s*([^\0]*)$/i.exec(line.trim()) ?? []
    const quoted = /^(["'])(.*)\1$/.exec(value)?.[2]
    if (!name || (quoted === undefined && /^["'\u2018-\u201f]/.test(value)))
      refuse('Write NAME=value or NAME="value", with straight quotes and nothing after.')
    else if (quoted === undefined && /\s#/.test(value))
      refuse('Put the comment on a line of its own, or quote the value if the # is part of it.')
    else variables.set(variableName(name), quoted ?? value)
  }
  return { variables, mistakes }
}

/** For trying a job as a scheduler would run it. ssh would ask on the terminal, whatever our own input is. */
export const SSH_ASKS_NOBODY = { SSH_ASKPASS_REQUIRE: 'force', SSH_ASKPASS: 'false' }
