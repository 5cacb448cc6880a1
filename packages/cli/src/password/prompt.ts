import { createInterface } from 'node:readline'
import { LarderError } from '@larder/engine'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'

/** Resolves with `undefined` at Ctrl-D. */
type Ask = (question: string) => Promise<string | undefined>

/** For each terminal, the lines that came before their question did. */
const typedAhead = new WeakMap<object, string[]>()

export function askPassword(io: Io): Promise<string> {
  return withHiddenInput(io, (ask) => ask('Password: '))
}

export function askNewPassword(io: Io): Promise<string> {
  return withHiddenInput(io, async (ask) => {
    const password = await ask('New password: ')
    const repeated = await ask('The same again: ')
    if (password !== repeated) {
      throw usageError('The two passwords differ, so nothing was changed.')
    }
    return password
  })
}

/** Enter means `usual`; Ctrl-C and Ctrl-D mean no. */
export async function askYesOrNo(io: Io, question: string, usual = true): Promise<boolean> {
  const answer = await askLine(io, `${question} ${usual ? '[Y/n]' : '[y/N]'} `).catch(() => undefined)
  return answer?.trim() === '' ? usual : /^y(es)?$/i.test(answer?.trim() ?? '')
}

/** Resolves with `undefined` at Ctrl-D, and throws at Ctrl-C. */
export function askLine(io: Io, question: string, { isHidden = false } = {}): Promise<string | undefined> {
  return withInput(io, isHidden, (ask) => ask(question))
}

/** Echo stays off from before the first question until after the last, so nothing typed ahead is shown or lost. */
async function withHiddenInput<T>(
  io: Io,
  work: (ask: (question: string) => Promise<string>) => Promise<T>,
): Promise<T> {
  if (!io.stdin.isTTY) {
    throw usageError(
      'A password is needed and there is no terminal to ask on: set LARDER_PASSWORD, or use --password-file or --password-command.',
    )
  }

  return withInput(io, true, (ask) =>
    work(async (question) => {
      const password = await ask(question)
      if (!password) throw usageError('No password was typed, and it cannot be empty.')
      return password
    }),
  )
}

async function withInput<T>({ stdin, stderr, signal }: Io, isHidden: boolean, work: (ask: Ask) => Promise<T>) {
  const lines = typedAhead.get(stdin) ?? []
  typedAhead.set(stdin, lines)

  // With no output, readline edits the line and shows none of it.
  const mode = isHidden ? { terminal: true } : { output: stderr }
  const reader = createInterface({ input: stdin, historySize: 0, signal, ...mode })
  let state: 'open' | 'ended' | 'interrupted' = stdin.readableEnded ? 'ended' : 'open'
  let wake = (): void => {}
  reader.on('line', (line) => {
    lines.push(line)
    wake()
  })
  reader.on('close', () => {
    if (state === 'open') state = 'ended'
    wake()
  })
  reader.on('SIGINT', () => {
    state = 'interrupted'
    reader.close()
  })
  reader.on('SIGCONT', () => reader.resume())

  try {
    return await work(async (question) => {
      const wasTypedAhead = lines.length > 0
      if (isHidden || wasTypedAhead) {
        stderr.write(question)
      } else {
        reader.setPrompt(question)
        reader.prompt()
      }
      if (!wasTypedAhead && state === 'open') {
        await new Promise<void>((resolve) => {
          wake = resolve
        })
      }

      const line = lines.shift()
      if (isHidden || wasTypedAhead || line === undefined) stderr.write('\n')
      if (state === 'interrupted' || signal.aborted) throw new LarderError('INTERRUPTED', 'Interrupted.')
      return line
    })
  } finally {
    reader.close()
  }
}
