/** Posts one message. No part of the address, not even its host, gets into a log or an error. */
import { unescape as percentDecoded } from 'node:querystring'
import { setTimeout } from 'node:timers/promises'
import { backOffMs, Http, messageOf, retryAfterMs, TransientError } from '@larder/engine'
import type { Io } from '../process/io.ts'
import type { Message } from './formats.ts'

export interface Sending {
  /** For the proxy. */
  env: Io['env']
  retryForMs: number
  signal: AbortSignal
}

const IDLE_MS = 10_000
const SILENT = { warn() {}, debug() {} }
const NO_ANSWER = 'there was no answer in time'

/** The network's own messages name the host, so only their kind is passed on. */
const REASONS: [RegExp, string][] = [
  [/secure connection/, 'no secure connection could be made; NODE_EXTRA_CA_CERTS adds a private authority'],
  [/proxy/i, 'it did not get through the proxy'],
  [/ENOTFOUND|EAI_AGAIN/, "its host's name was not found"],
  [/ECONNREFUSED/, 'the connection was refused'],
  [/UNREACH/, 'the network does not reach it'],
  [/was cut/, 'the connection was cut'],
]

/** Resolves with why it was not delivered, if it was not. It never rejects. */
export async function post(address: URL, message: Message, sending: Sending): Promise<string | undefined> {
  const { env, retryForMs, signal } = sending
  const http = new Http({ log: SILENT, env, idleMs: IDLE_MS })
  const deadline = performance.now() + retryForMs
  try {
    for (let failures = 1; ; failures++) {
      const failure = await attempt(http, address, message, signal)
      if (!(failure instanceof TransientError)) return failure?.message

      const wait = backOffMs(failure, failures)
      if (signal.aborted || performance.now() + wait > deadline) return failure.message
      await setTimeout(wait, undefined, { signal }).catch(() => {})
      if (signal.aborted) return failure.message
    }
  } finally {
    http.close()
  }
}

async function attempt(http: Http, address: URL, message: Message, signal: AbortSignal): Promise<Error | undefined> {
  const { origin, pathname, search, username, password } = address
  const path = message.suffix ? `${pathname.replace(/\/$/, '')}/${message.suffix}` : pathname
  const headers = { ...message.headers }
  if (username || password)
    headers.authorization = `Basic ${Buffer.from(percentDecoded(`${username}:${password}`)).toString('base64')}`

  try {
    const body = Buffer.from(message.body)
    const reply = await http.open({ method: 'POST', url: origin + path + search, headers, body, signal })
    // Its body may repeat the address.
    reply.close()
    return failureOf(reply.status, retryAfterMs(reply.headers['retry-after']))
  } catch (error) {
    const reason = REASONS.find(([pattern]) => pattern.test(messageOf(error)))?.[1] ?? NO_ANSWER
    return error instanceof TransientError ? new TransientError(reason) : new Error(reason)
  }
}

function failureOf(status: number, retryAfterMs: number | undefined): Error | undefined {
  if (status < 300) return undefined
  const answer = `the receiver answered with status ${status}`
  if (status < 400) return new Error(`${answer}, a redirect; give the address that it leads to`)
  const mayPass = status >= 500 || status === 408 || status === 429
  return mayPass ? new TransientError(answer, { retryAfterMs }) : new Error(`${answer}; check the address`)
}
