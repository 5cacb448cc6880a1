/** Writes the repository and the job into the jobs file, and their secrets beside it. */
import { resolve } from 'node:path'
import { networkFlags } from '../options/shared.ts'
import type { Addition, Keys } from './additions.ts'
import { saveSecret } from './files.ts'
import type { JobChoice } from './job.ts'
import type { Place } from './place.ts'
import type { Session } from './session.ts'
import { variablesToSave } from './sources.ts'
import { keepCredential, type Unlocked, warnIfExposed } from './unlocking.ts'
import { envFileText } from './variables.ts'

const NOTIFY_VARIABLE = 'LARDER_NOTIFY_URL'

/** Fails while nothing has been made yet. */
export async function rehearseSaving({ jobsFile }: Session, place: Place, job: JobChoice): Promise<void> {
  await jobsFile.rehearse([
    { section: 'repositories', name: place.name, keys: { location: place.location } },
    { section: 'jobs', name: job.name, keys: { ...job.keys, notify: job.notify && [job.notify] } },
  ])
}

export async function save(session: Session, place: Place, unlocked: Unlocked, job?: JobChoice): Promise<void> {
  const { jobsFile, out } = session
  const { name, location, saved } = place

  // An env-file that is there stays as it is. Then an address can only go in the jobs file itself.
  const mayAddVariables = !saved?.['env-file']
  const variables = mayAddVariables ? variablesToSave(place, job?.paths[0]) : {}
  if (mayAddVariables && job?.notify) variables[NOTIFY_VARIABLE] = job.notify.url
  if (job && variables.AWS_SESSION_TOKEN) {
    out.warn('AWS_SESSION_TOKEN runs out, and the backups will then fail: put a lasting key in the env-file.')
  }

  const hasVariables = Object.keys(variables).length > 0
  const keys: Keys = {
    location,
    'repo-id': saved ? undefined : unlocked.repository.id,
    ...(await keepCredential(session, place, unlocked.credential)),
    'env-file': hasVariables ? await saveSecret(jobsFile.folder, name, '.env', envFileText(variables)) : undefined,
    ...(!saved && networkKeys(place)),
  }
  const additions: Addition[] = [{ section: 'repositories', name, keys }]
  if (job)
    additions.push({ section: 'jobs', name: job.name, keys: { ...job.keys, ...notifyKey(job, mayAddVariables) } })
  await jobsFile.add(additions)

  const secrets = [keys['password-file'], keys['env-file']].flatMap((file) =>
    file ? [resolve(jobsFile.folder, String(file))] : [],
  )
  out.status(`The settings are in ${jobsFile.path}.`)
  if (secrets.length > 0) out.status(`The secrets are in ${secrets.join(' and ')}.`)
  for (const file of secrets) await warnIfExposed(session, file)
  if (job?.notify && !mayAddVariables) await warnIfExposed(session, jobsFile.path)
}

function notifyKey({ notify }: JobChoice, isInVariable: boolean): Keys {
  if (!notify) return {}
  const address: Record<string, string> = isInVariable ? { 'url-variable': NOTIFY_VARIABLE } : { url: notify.url }
  // Healthchecks takes silence for a failure.
  return {
    notify: [{ ...address, format: notify.format, on: notify.format === 'healthchecks' ? 'always' : 'problem' }],
  }
}

/** The flags have been parsed into bytes and milliseconds. The keys take KiB and seconds. */
function networkKeys({ context: { flags } }: Place): Keys {
  const keys: Keys = {}
  for (const name of Object.keys(networkFlags) as (keyof typeof networkFlags)[]) {
    const value = flags[name]
    if (typeof value !== 'number' || name === 'connections') keys[name] = value || undefined
    else keys[name] = value / (name.startsWith('limit-') ? 1024 : 1000)
  }
  return keys
}
