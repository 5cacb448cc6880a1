/**
 * Google's library builds and signs each token request, and this sends it. Only its `OAuth2Client` and `JWT` are
 * used: they take explicit credentials, where `GoogleAuth` would search the machine and its metadata service.
 */
import type { Log } from '@larder/core'
import { Http, type HttpReply, networkSettings, Retrier, retryAfterMs, TransientError } from '@larder/net'
import { type gaxios, JWT, OAuth2Client } from 'google-auth-library'
import { type AuthStep, DRIVE_SCOPE, oauthError } from './auth-errors.ts'
import { type GdriveClient, type GdriveServiceAccount, isFields } from './auth-files.ts'
import { isAboutAutomatedQueries } from './errors.ts'
import type { GdriveSourceOptions } from './options.ts'

export interface AuthNetwork extends Pick<GdriveSourceOptions, 'env' | 'idleMs' | 'retryForMs'> {
  /** @internal */
  sleep?: GdriveSourceOptions['sleep']
  log?: Log
  signal?: AbortSignal
}

const SECRETS = ['client_secret', 'refresh_token', 'code', 'code_verifier', 'assertion']

export function oauthClient(step: AuthStep, client: GdriveClient, network: AuthNetwork): OAuth2Client {
  const { clientId, clientSecret, authUri, tokenUri } = client
  const endpoints = { oauth2AuthBaseUrl: authUri }
  return new OAuth2Client({ ...transport(step, tokenUri, network), clientId, clientSecret, endpoints })
}

export function jwtClient(account: GdriveServiceAccount, subject: string | undefined, network: AuthNetwork): JWT {
  const { email, privateKey: key, tokenUri: aud } = account
  const claims = { email, subject, scopes: DRIVE_SCOPE, additionalClaims: { aud } }
  return new JWT({ ...transport('service-account', aud, network), ...claims, key })
}

/** Sends each request to `url`, with the same proxies, timeouts and retries as the rest of a backup. */
function transport(
  step: AuthStep,
  url: string,
  network: AuthNetwork,
): { transporter: gaxios.Gaxios; useAuthRequestParameters: false } {
  const { log = { warn() {}, debug() {} }, env = process.env, signal = new AbortController().signal, sleep } = network
  const settings = { ...networkSettings(network), log, env, sleep, failsAs: 'SOURCE_FAILED' as const }
  const headers = { 'content-type': 'application/x-www-form-urlencoded' }
  const request = ({ data: form }: { data: URLSearchParams }): Promise<{ data: unknown }> => {
    const http = new Http(settings)
    const post = { method: 'POST', url, headers, body: Buffer.from(String(form)), signal }
    return new Retrier(settings)
      .run('get a token from Google', signal, async () => ({ data: tokensIn(await http.send(post), step, form) }))
      .finally(() => http.close())
  }
  // The library's interceptors can log a reply, tokens and all.
  return { transporter: { request } as unknown as gaxios.Gaxios, useAuthRequestParameters: false }
}

function tokensIn({ status, headers, body }: HttpReply, step: AuthStep, form: URLSearchParams): object {
  const data = fieldsOf(body)
  if (status === 200 && typeof data.access_token === 'string') return data
  if (status === 408 || status === 429 || status >= 500) {
    throw new TransientError(`status ${status}`, { retryAfterMs: retryAfterMs(headers['retry-after']) })
  }

  if (isAboutAutomatedQueries(status, Buffer.from(body).toString())) {
    throw new TransientError('status 403 (too many automated queries)', { throttled: true })
  }

  if (typeof data.error !== 'string') throw new TransientError(`status ${status}, with no token`, { mostAttempts: 3 })
  const secrets = SECRETS.flatMap((name) => form.getAll(name))
  const said = secrets.reduce((text, secret) => text.replaceAll(secret, '…'), String(data.error_description ?? ''))
  throw oauthError(step, data.error, said)
}

function fieldsOf(body: Uint8Array): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(Buffer.from(body).toString())
    return isFields(value) ? value : {}
  } catch {
    return {}
  }
}
