/** Access tokens for a whole run, from a saved sign-in, a service account or one token that the user gave. */
import { LarderError } from '@larder/core'
import type { Credentials } from 'google-auth-library'
import type { AuthNetwork } from './auth-endpoint.ts'
import { requireDriveScope } from './auth-errors.ts'
import type { GdriveServiceAccount, GdriveUser } from './auth-files.ts'
import type { GdriveAuth } from './options.ts'

export type GdriveCredentials =
  | {
      user: GdriveUser
      /** Called if Google replaces the refresh token, so that it can be saved. */
      onChange?(user: GdriveUser): Promise<void>
    }
  | { serviceAccount: GdriveServiceAccount; impersonate?: string }
  | { accessToken: string }

/** A token is renewed this long before it expires, or halfway through a shorter life. */
const EARLY_MS = 5 * 60_000

/** Google's library is slow to load, and most commands never need it. */
const clients = () => import('./auth-endpoint.ts')

export function gdriveAuth(credentials: GdriveCredentials, network: AuthNetwork = {}): GdriveAuth {
  if ('accessToken' in credentials) return fixedToken(credentials.accessToken)
  if ('serviceAccount' in credentials) {
    const { serviceAccount, impersonate } = credentials
    // A new client each time, because one would answer from its cache with a token that Drive has refused.
    return renewing(async () => (await clients()).jwtClient(serviceAccount, impersonate, network).authorize())
  }

  let { user } = credentials
  return renewing(async () => {
    const oauth = (await clients()).oauthClient('refresh', user, network)
    const before = user
    oauth.setCredentials({ refresh_token: user.refreshToken })
    oauth.on('tokens', ({ refresh_token: refreshToken }) => {
      if (refreshToken && refreshToken !== user.refreshToken) user = { ...user, refreshToken }
    })

    const tokens = (await oauth.refreshAccessToken()).credentials
    if (user !== before) await credentials.onChange?.(user)
    requireDriveScope(tokens.scope)
    return tokens
  })
}

/** All who need a new token at one time share one request. */
function renewing(request: () => Promise<Credentials>): GdriveAuth {
  let current: { token: string; renewAt: number } | undefined
  let pending: Promise<string> | undefined
  const renew = async (): Promise<string> => {
    const { access_token: token, expiry_date: expiry } = await request()
    const end = expiry ?? Number.POSITIVE_INFINITY
    current = { token: token!, renewAt: end - Math.min(EARLY_MS, (end - Date.now()) / 2) }
    return current.token
  }

  const get = (refused?: string): Promise<string> => {
    if (!pending && current && current.token !== refused && Date.now() < current.renewAt) {
      return Promise.resolve(current.token)
    }
    pending ??= renew().finally(() => {
      pending = undefined
    })
    return pending
  }
  return { accessToken: () => get(), refresh: get }
}

function fixedToken(given: string): GdriveAuth {
  const token = given.trim()
  if (!/^[!-~]+$/.test(token)) {
    throw new LarderError('USAGE', 'The access token for Google Drive must be one word of ASCII, with no "Bearer".')
  }

  const refuse = async (): Promise<string> => {
    throw new LarderError(
      'DENIED',
      'Google refused the access token, which lasts about an hour and cannot be renewed. Put a new one in LARDER_GDRIVE_ACCESS_TOKEN, or unset that and sign in with "larder auth gdrive".',
    )
  }
  return { accessToken: async () => token, refresh: refuse }
}
