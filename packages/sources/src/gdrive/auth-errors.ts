/** What Google's OAuth errors mean, and what to do about each. */
import { LarderError } from '@larder/core'

export const DRIVE_SCOPE = 'https://www.googleapis.com/auth/drive.readonly'

/** The same code means something else at each step. */
export type AuthStep = 'sign-in' | 'refresh' | 'service-account'

const AGAIN = 'run "larder auth gdrive" again'
const WITH_FILE = 'run "larder auth gdrive --client FILE" with its JSON file'

const ANY_STEP: Record<string, string> = {
  invalid_client: `Google does not know this OAuth client, or its secret has changed. Check it in the Google Cloud console, and ${WITH_FILE}.`,
  deleted_client: `The OAuth client was deleted. Restore it or create another in the Google Cloud console, and ${WITH_FILE}.`,
  redirect_uri_mismatch: `The OAuth client does not accept a local address. Create one of the type "Desktop app", and ${WITH_FILE}.`,
  admin_policy_enforced:
    "The Workspace administrator blocks this app. Ask them to trust its client id under the Admin console's API controls.",
  org_internal:
    'The app is "Internal" to another organization. Use an account of that organization, or make the app "External".',
}

const AT_STEP: Record<AuthStep, Record<string, string>> = {
  'sign-in': {
    access_denied: `Access was not granted. If you did not cancel, publish the app or add yourself as a test user; then ${AGAIN}.`,
    invalid_grant: `The code from the browser was too old, or already used: ${AGAIN}.`,
  },
  refresh: {
    invalid_grant: `The sign-in has expired or was revoked: ${AGAIN}. While an app's status is "Testing", every sign-in dies after 7 days, so publish it in the Google Cloud console first.`,
    unauthorized_client: `The sign-in belongs to another OAuth client: ${AGAIN}.`,
  },
  'service-account': {
    invalid_grant:
      "Check this machine's clock, that the key has not been deleted, and that the user to impersonate, if any, exists.",
    invalid_client: 'The service account is unknown or disabled. Check it in the Google Cloud console.',
    unauthorized_client: `It may not impersonate this user. A Workspace administrator must delegate ${DRIVE_SCOPE} to its client id, which can take 24 hours to work.`,
  },
}

export function oauthError(step: AuthStep, code: string, description?: string): LarderError {
  const remedy =
    [AT_STEP[step], ANY_STEP].find((table) => Object.hasOwn(table, code))?.[code] ??
    (step === 'service-account'
      ? 'Check the service account in the Google Cloud console.'
      : `Check the OAuth client in the Google Cloud console, and ${AGAIN}.`)
  const who = step === 'service-account' ? 'the service account' : 'the sign-in'
  const said = (description ? `${code}: ${description}` : code).slice(0, 200)
  return new LarderError('DENIED', `Google refused ${who} (${said}). ${remedy}`)
}

/** The user can withhold the scope. A reply that names none grants what was asked for. */
export function requireDriveScope(granted: string | undefined): void {
  if (granted === undefined) return
  if (granted.split(' ').some((scope) => scope === DRIVE_SCOPE || `${scope}.readonly` === DRIVE_SCOPE)) return
  throw new LarderError(
    'DENIED',
    `The sign-in does not allow reading Google Drive: ${AGAIN}, and tick the box that lets the app see and download all your Drive files.`,
  )
}
