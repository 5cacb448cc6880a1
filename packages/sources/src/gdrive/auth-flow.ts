/** A person's sign-in: OAuth's loopback flow, with PKCE. */
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import type { Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { LarderError, throwIfAborted } from '@larder/core'
import type { CodeChallengeMethod } from 'google-auth-library'
import type { AuthNetwork } from './auth-endpoint.ts'
import { DRIVE_SCOPE, oauthError, requireDriveScope } from './auth-errors.ts'
import type { GdriveClient, GdriveUser } from './auth-files.ts'

export interface GdriveSignInOptions extends AuthNetwork {
  client: GdriveClient
  /** On 127.0.0.1. By default any that is free. */
  port?: number
  /** How long the user may take. By default 15 minutes. */
  waitMs?: number
  /** Gets the address that the user must open in a browser. */
  onAddress(address: string): void
}

const HOST = '127.0.0.1'

export async function gdriveSignIn(options: GdriveSignInOptions): Promise<GdriveUser> {
  const { client } = options
  const { oauthClient } = await import('./auth-endpoint.ts')
  const oauth = oauthClient('sign-in', client, options)
  const { codeVerifier, codeChallenge } = await oauth.generateCodeVerifierAsync()
  const state = randomBytes(24).toString('base64url')
  const server = await listen(options.port ?? 0)
  try {
    const redirect_uri = `http://${HOST}:${(server.address() as AddressInfo).port}`
    const address = oauth.generateAuthUrl({
      redirect_uri,
      state,
      scope: DRIVE_SCOPE,
      code_challenge: codeChallenge,
      code_challenge_method: 'S256' as CodeChallengeMethod,
      // Without both of these, a second sign-in gives no refresh token.
      access_type: 'offline',
      prompt: 'consent',
    })
    options.onAddress(address)
    const answer = await callback(server, state, options)
    const code = answer.get('code')
    if (!code) throw oauthError('sign-in', answer.get('error') ?? 'no code')

    const { tokens } = await oauth.getToken({ code, codeVerifier, redirect_uri })
    requireDriveScope(tokens.scope)
    if (tokens.refresh_token) return { ...client, refreshToken: tokens.refresh_token }
    throw new LarderError(
      'DENIED',
      'Google gave no lasting token. Remove the app at https://myaccount.google.com/connections, and sign in again.',
    )
  } finally {
    server.close()
    server.closeAllConnections()
  }
}

async function listen(port: number): Promise<Server> {
  const { createServer } = await import('node:http')
  const server = createServer().listen(port, HOST)
  await once(server, 'listening').catch(({ code }: NodeJS.ErrnoException) => {
    const why = code === 'EADDRINUSE' ? 'is in use' : `cannot be opened (${code})`
    throw new LarderError('DENIED', `Port ${port} of ${HOST} ${why}: choose another with --port.`)
  })
  return server
}

/** Waits for the browser. Any program can reach the port, so a request without our `state` changes nothing. */
async function callback(server: Server, state: string, options: GdriveSignInOptions): Promise<URLSearchParams> {
  const { signal, waitMs = 15 * 60_000 } = options
  throwIfAborted(signal)
  let giveUp = (): void => {}
  const timer = setTimeout(() => giveUp(), waitMs)
  const answer = await new Promise<URLSearchParams | undefined>((resolve) => {
    giveUp = () => resolve(undefined)
    signal?.addEventListener('abort', giveUp)
    server.on('request', (request, response) => {
      const query = new URLSearchParams(request.url?.replace(/^[^?]*/, ''))
      const isOurs = query.get('state') === state && (query.has('code') || query.has('error'))
      if (isOurs) response.on('close', () => resolve(query))
      response.writeHead(isOurs ? 200 : 400, { 'content-type': 'text/plain', 'cache-control': 'no-store' })
      response.end(
        isOurs
          ? 'Larder has the answer from Google. Close this tab: the terminal shows the result.\n'
          : 'This is not the sign-in that Larder is waiting for. Open the address that it printed last.\n',
      )
    })
  })
  clearTimeout(timer)
  signal?.removeEventListener('abort', giveUp)
  throwIfAborted(signal)
  if (answer) return answer
  throw new LarderError(
    'DENIED',
    'No answer came from the browser in time. If it runs on another machine, forward a port and name it with --port.',
  )
}
