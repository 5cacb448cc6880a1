import { createInterface } from 'node:readline'
import { LarderError } from '@larder/engine'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'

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
export async function askYesOrNo({ stdin, stderr, signal }: Io, question: string, usual = true): Promise<boolean> {
  const prompt = `${question} ${usual ? '[Y/n]' : '[y/N]'} `
  const reader = createInterface({ input: stdin, output: stderr, prompt, signal })
  const lines = reader[Symbol.asyncIterator]()
  try {
    reader.prompt()
    const { value } = await lines.next()
    if (value === undefined) stderr.write('\n')
    return value?.trim() === '' ? usual : /^y(es)?$/i.test(value?.trim() ?? '')
  } finally {
    reader.close()
  }
}

/** Echo stays off from before the first question until after the last, so nothing typed ahead is shown or lost. */
async function withHiddenInput<T>(
  io: Io,
  work: (ask: (question: string) => Promise<string>) => Promise<T>,
): Promise<T> {
  const { stdin, stderr, signal } = io
  if (!stdin.isTTY) {
    throw usageError(
      'A password is needed and there is no terminal to ask on: set LARDER_PASSWORD, or use --password-file or --password-command.',
    )
  }

  // With no output, readline edits the line and shows none of it.
  const reader = createInterface({ input: stdin, terminal: true, historySize: 0, signal })
  const lines = reader[Symbol.asyncIterator]()
  let interrupted = false
  reader.on('SIGINT', () => {
    interrupted = true
    reader.close()
  })
  reader.on('SIGCONT', () => reader.resume())
  try {
    return await work(async (question) => {
      stderr.write(question)
      const { value } = await lines.next()
      stderr.write('\n')
      if (interrupted) throw new LarderError('INTERRUPTED', 'Interrupted.')
      if (!value) throw usageError('No password was typed, and it cannot be empty.')
      return value
    })
  } finally {
    reader.close()
  }
}
