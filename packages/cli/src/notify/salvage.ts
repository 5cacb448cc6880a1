/** When a mistake in the jobs file stops every job, finds whom they would have told. */
import { statSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { messageOf, splitLines } from '@larder/engine'
import { readJobsText } from '../jobs/file.ts'
import { Paths } from '../jobs/paths.ts'
import { type Entry, LineError, readToml } from '../jobs/toml.ts'
import { statusOf } from '../output/status.ts'
import type { Io } from '../process/io.ts'
import { type Caller, notifyOfRun, type Sender } from './notify.ts'
import { readReceiver, tablesIn } from './receivers.ts'

const MOST_BAD_LINES = 20

/** `names` are the jobs that were asked for, if any were. */
export async function notifyOfMistake(error: unknown, file: string, names: string[], caller: Caller): Promise<void> {
  const senders = await sendersIn(file, caller.io).catch(() => [])
  // A schedule still asks for a job that was renamed, and any of them may be the one.
  const areKnown = names.length > 0 && names.every((name) => senders.some((sender) => sender.name === name))
  const stopped = areKnown ? senders.filter(({ name }) => names.includes(name)) : senders

  const report = { outcome: 'failure' as const, status: statusOf(error), errors: [{ message: messageOf(error) }] }
  await Promise.all(stopped.map((sender) => notifyOfRun(sender, { ...report, snapshots: [], warnings: [] }, caller)))
}

async function sendersIn(file: string, io: Io): Promise<Sender[]> {
  // A pipe cannot be read twice.
  if (!statSync(file).isFile()) return []
  const root = withoutBadLines(await readJobsText(file, io), file)
  const paths = new Paths(dirname(resolve(file)), io.env)
  const repositories = root.keys.get('repositories')?.keys ?? new Map<string, Entry>()

  return [...(root.keys.get('jobs')?.keys ?? [])].map(([name, job]) => {
    const entry = job.keys.get('notify')
    const notify = (entry ? tablesIn(entry) : []).flatMap((table) => ifAble(() => readReceiver(table, file)) ?? [])

    const [only] = repositories.size === 1 ? repositories.values() : []
    const envFile = textAt(only ?? repositories.get(textAt(job, 'repository') ?? ''), 'env-file')
    return { name, settings: { notify }, repository: { 'env-file': envFile && ifAble(() => paths.absolute(envFile)) } }
  })
}

function withoutBadLines(text: string, file: string): Entry {
  const lines = [...splitLines(text)]
  for (let dropped = 0; ; dropped++) {
    try {
      return readToml(lines.join('\n'), file)
    } catch (error) {
      if (!(error instanceof LineError) || dropped === MOST_BAD_LINES) throw error
      const isBlamed = (line: string, index: number): boolean => index < error.line && line.trim() !== ''
      // A list that was left open is noticed only at the next key.
      const blamed = lines.findLastIndex(isBlamed)
      const open = lines.slice(0, blamed).findLastIndex((line) => line.trim() !== '')
      lines[/=\s*\[[^\]]*$/.test(lines[open] ?? '') && /^\s*[\w-]+\s*=/.test(lines[blamed]!) ? open : blamed] = ''
    }
  }
}

function textAt(table: Entry | undefined, key: string): string | undefined {
  const value = table?.keys.get(key)?.value
  return value?.type === 'TOMLValue' && value.kind === 'string' ? value.value : undefined
}

function ifAble<T>(read: () => T): T | undefined {
  try {
    return read()
  } catch {
    return undefined
  }
}
