/** Opens or creates the repository, and keeps what unlocks it where a scheduled run finds it. */
import { randomBytes } from 'node:crypto'
import { realpathSync, statSync } from 'node:fs'
import { join, resolve } from 'node:path'
import {
  addKey,
  type CredentialOptions,
  hasCode,
  initRepository,
  type OpenOptions,
  type OpenRepository,
  openRepository,
  openToRepair,
  repair,
} from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { isStdin } from '../input/files.ts'
import { unlockingFlags } from '../options/shared.ts'
import { usageError } from '../output/status.ts'
import { givenCredential } from '../password/credential.ts'
import { passwordFromFile } from '../password/given.ts'
import { isWeak, WEAK_PASSWORD } from '../password/strength.ts'
import { announce, PASSWORD_TRIES, pinnedId, placeOf } from '../repository/open.ts'
import { isOpenToOthers } from '../sources/gdrive-token.ts'
import type { Keys } from './additions.ts'
import { saveSecret, secretsIn } from './files.ts'
import type { Place } from './place.ts'
import type { Session } from './session.ts'

export interface Unlocked {
  repository: OpenRepository
  credential: CredentialOptions
}

const PASSWORD_FILE = '.password'
const WORDS_IN_A_PHRASE = 24

export async function choosePassword(session: Session, { context }: Place): Promise<string> {
  const { ask, out } = session
  let { password } = await givenCredential(context)
  if (password === undefined) {
    ask.explain(
      'The backups are encrypted with a password. It is kept on this machine, for the scheduled runs.',
      'You will also get a recovery phrase, which opens them on any other.',
    )
    password = await ask.until(async () => {
      const typed = await ask.secret('New password (Enter to have one made)')
      if (!typed) return randomPassword()
      if (typed !== (await ask.secret('The same again'))) throw usageError('The two passwords differ.')
      return typed
    })
  }
  if (isWeak(password)) out.warn(WEAK_PASSWORD)
  return password
}

export async function createRepository(session: Session, place: Place, password: string): Promise<Unlocked> {
  // The password is saved first, so that no interruption leaves a repository which nobody can open.
  await keepCredential(session, place, { password })
  const repository = await initRepository({ ...(await placeOf(place.context)), password })
  announce(session, repository)
  return { repository, credential: { password } }
}

export async function unlockRepository(session: Session, place: Place): Promise<Unlocked> {
  const { ask, out, io, jobsFile } = session
  const opening = { ...(await placeOf(place.context)), repositoryId: pinnedId(place.context) }
  const unlock = async (credential: CredentialOptions): Promise<Unlocked> => ({
    repository: await openOrFinish({ ...opening, ...credential }),
    credential,
  })

  const given = await givenCredential(place.context)
  if (given.password || given.identity || given.recoveryPhrase) return unlock(given)

  // It may need none. Or an earlier setup was cut short, and left its password.
  const candidates: CredentialOptions[] = [{}]
  for (const name of secretsIn(jobsFile.folder, place.name, PASSWORD_FILE)) {
    candidates.push({ password: await passwordFromFile(join(jobsFile.folder, name), io).catch(() => undefined) })
  }
  for (const credential of candidates) {
    try {
      return await unlock(credential)
    } catch (error) {
      if (!hasCode(error, 'WRONG_PASSWORD', 'USAGE')) throw error
    }
  }

  if (!ask.isAsking) throw usageError('There is a repository already: give its password with --password-file.')
  ask.explain('There is a repository here already.')
  for (let tries = 1; ; tries++) {
    const typed = await ask.secret('Its password, or the 24 words of its recovery phrase')
    const isPhrase = typed.trim().split(/\s+/).length >= WORDS_IN_A_PHRASE
    try {
      if (!isPhrase) return await unlock({ password: typed })
      return await withNewPassword(session, place, await unlock({ recoveryPhrase: typed, suggestWords: true }))
    } catch (error) {
      if (tries === PASSWORD_TRIES || !hasCode(error, 'WRONG_PASSWORD', 'USAGE')) throw error
      out.error(error.message)
    }
  }
}

/** The keys of the repository's table that unlock it. A file or a command is named, and any other password is saved. */
export async function keepCredential(session: Session, place: Place, credential: CredentialOptions): Promise<Keys> {
  const { flags, io } = place.context
  if (Object.keys(unlockingFlags).some((key) => key in (place.saved ?? {}))) return {}

  for (const key of ['identity', 'recovery-file'] as const) {
    const file = flags[key]
    if (file && !isLasting(file)) throw usageError(`--${key} must name a plain file here, since each run reads it.`)
    if (file) return { [key]: resolve(file) }
  }

  const command = flags['password-command'] ?? (flags['password-file'] ? undefined : io.env.LARDER_PASSWORD_COMMAND)
  if (command) return { 'password-command': command }
  const file = flags['password-file'] ?? io.env.LARDER_PASSWORD_FILE
  if (file && isLasting(file)) return { 'password-file': resolve(file) }

  if (!credential.password) return {}
  const text = `${credential.password}\n`
  if (/[\r\n]/.test(credential.password)) throw usageError('A password with a line break cannot be kept in a file.')
  return { 'password-file': await saveSecret(session.jobsFile.folder, place.name, PASSWORD_FILE, text) }
}

export async function warnIfExposed({ out }: Context, file: string | undefined): Promise<void> {
  if (file && (await isOpenToOthers(file))) out.warn(`Other users can read ${file}: restrict it with chmod 600.`)
}

/** The phrase belongs on paper, so this machine gets a key of its own. */
async function withNewPassword({ out, io }: Session, place: Place, { repository }: Unlocked): Promise<Unlocked> {
  const password = randomPassword()
  try {
    await addKey(repository, { password, label: `setup of ${place.name}`, signal: io.signal })
  } catch (error) {
    if (!hasCode(error, 'DENIED')) throw error
    out.notice('The repository takes no new key. To restore, put the words in a file, and give --recovery-file.')
    return { repository, credential: {} }
  }
  out.status('Added a new password for this machine.')
  return { repository, credential: { password } }
}

/** An `init` that was cut short has left a key and no config. Any other damage is for the owner to look at. */
async function openOrFinish(options: OpenOptions): Promise<OpenRepository> {
  try {
    return await openRepository(options)
  } catch (error) {
    if (!hasCode(error, 'DAMAGED')) throw error
    for await (const { key } of options.store.list('')) {
      if (!/^(keys|parity)\//.test(key)) throw error
    }
    await repair(await openToRepair(options), { signal: options.signal })
    return openRepository(options)
  }
}

/** Not a pipe or a descriptor, which only this run has. */
function isLasting(file: string): boolean {
  try {
    return !isStdin(file) && !/^\/(dev\/fd|proc)\//.test(file) && statSync(realpathSync(file)).isFile()
  } catch {
    return false
  }
}

function randomPassword(): string {
  return randomBytes(24).toString('base64url')
}
