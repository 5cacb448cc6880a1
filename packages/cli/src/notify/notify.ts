/** Tells a job's receivers how it ended. Nothing that goes wrong here changes how it ended. */
import { hostname } from 'node:os'
import { variableName } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { readableVariables } from '../jobs/environment.ts'
import type { Settings } from '../jobs/keys.ts'
import { withGrace } from '../jobs/stopping.ts'
import type { Output } from '../output/output.ts'
import type { Io } from '../process/io.ts'
import { isProblem, messageFor, type Notice, type Receiver } from './formats.ts'
import { addressIn } from './receivers.ts'
import { post, type Sending } from './send.ts'

/** As much of a job as it takes to send its notices. */
export interface Sender {
  name: string
  settings: Pick<Settings, 'notify'>
  repository: Pick<Settings, 'env-file' | 'retry-for'>
}

interface Ending extends Pick<Notice, 'outcome' | 'status' | 'warnings'> {
  errors: { message: string }[]
  snapshots: string[]
}

export type Caller = Pick<Context, 'io' | 'out' | 'flags'>

const RETRY_FOR_MS = 20_000
const LIMIT_MS = 30_000
const LIMIT_WHEN_STOPPING_MS = 10_000
const MOST_WARNINGS = 20
/** Either the request got through in the end, or there is an error to tell of. */
const RETRY_WARNING = /Trying again in [\d.]+ s\.$/

/** Keeps the warnings until the result is called, which gives them. */
export function gatherWarnings(out: Output): () => string[] {
  const warnings: string[] = []
  const stop = out.watchWarnings((warning) => {
    if (RETRY_WARNING.test(warning)) return
    // A line for each unreadable file must not crowd out the last words, such as a hold.
    if (warnings.length === MOST_WARNINGS) warnings.splice(MOST_WARNINGS / 2, 1)
    warnings.push(warning)
  })
  return () => {
    stop()
    return warnings
  }
}

export async function notifyOfRun(
  job: Sender,
  { outcome, status, errors, snapshots, warnings }: Ending,
  caller: Caller,
): Promise<void> {
  const snapshot = snapshots.join(' ') || null
  const error = errors.map(({ message }) => message).join(' ') || null
  const notice = { job: job.name, host: hostname(), outcome, status, snapshot, error, warnings }
  for (const failure of await send(job, notice, caller)) caller.out.warn(failure)
}

/** Sends to every receiver, whatever its `on`. Resolves with what went wrong. */
export function sendTest(job: Sender, caller: Caller): Promise<string[]> {
  const nothing = { status: 0, snapshot: null, error: null, warnings: [] }
  return send(job, { job: job.name, host: hostname(), outcome: 'test', ...nothing }, caller)
}

async function send(job: Sender, notice: Notice, { io, flags }: Caller): Promise<string[]> {
  const receivers = job.settings.notify ?? []
  const isWanted = ({ on }: Receiver): boolean => on === 'always' || notice.outcome === 'test' || isProblem(notice)
  if (!receivers.some(isWanted)) return []

  const retryForMs = Math.min(RETRY_FOR_MS, flags['retry-for'] ?? job.repository['retry-for'] ?? RETRY_FOR_MS)
  return withGrace(io.signal, LIMIT_WHEN_STOPPING_MS, async (timeUp) => {
    const signal = AbortSignal.any([timeUp, AbortSignal.timeout(LIMIT_MS)])
    const env: Io['env'] = { ...io.env, ...(await readableVariables(job.repository['env-file'], { ...io, signal })) }
    const failures = await Promise.all(
      receivers.map(async (receiver, index) => {
        const why = isWanted(receiver) && (await deliver(receiver, notice, { env, retryForMs, signal }))
        return why ? [`Notice ${index + 1} (${receiver.format}) of job "${job.name}" was not sent: ${why}.`] : []
      }),
    )
    return failures.flat()
  })
}

async function deliver(
  { url, variable, format }: Receiver,
  notice: Notice,
  sending: Sending,
): Promise<string | undefined> {
  const text = url ?? sending.env[variableName(variable!)]?.trim()
  if (!text) return `${variable} is not set; put it in the repository's "env-file"`
  const address = addressIn(text)
  if (!address) return `${variable} holds no address that starts with https:// or http://`
  return post(address, messageFor(format, notice), sending)
}
