import { gdriveSource } from '@larder/sources'
import { gdriveAuth } from '../../../../../sources/src/gdrive/auth.ts'

/** A source for the Drive stand-in that renews its token, and retries without waiting. */
export function sourceFor(drive, options = {}) {
  const { id: clientId, secret: clientSecret } = drive.oauth.client
  const user = {
    clientId,
    clientSecret,
    authUri: drive.authUrl,
    tokenUri: drive.tokenUrl,
    refreshToken: drive.oauth.refreshToken(),
  }
  const network = { env: {}, sleep: async () => {} }
  return gdriveSource({ auth: gdriveAuth({ user }, network), apiUrl: drive.url, ...network, ...options })
}
