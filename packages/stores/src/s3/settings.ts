import type { SecureContext } from 'node:tls'
import { LarderError } from '@larder/core'
import type { S3Options } from '../options.ts'
import type { AdapterContext } from '../remote/adapter.ts'
import { type Profile, readProfile } from './profile.ts'

export interface Credentials {
  accessKeyId: string
  secretAccessKey: string
  sessionToken?: string
}

export interface Settings {
  /** Absent for AWS itself. */
  endpoint: string | undefined
  forcePathStyle: boolean
  region: string
  /** Absent when the SDK is to look for them: roles, single sign-on, a command, the container or the instance. */
  credentials: Credentials | undefined
  source: Profile['source']
  /** A file of certificates to trust, and what it gave once it was read. */
  caBundle: string | undefined
  secureContext?: SecureContext
}

export const isRegion = (text: string): boolean => /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/i.test(text)

/** Options come first, then the environment, then the profile. */
export async function resolveSettings(env: AdapterContext['env'], options: S3Options): Promise<Settings> {
  const { values, source, ...profile } = await readProfile(env)
  const read = (name: string): string | undefined => env[name]?.trim() || undefined
  const ignored =
    (read('AWS_IGNORE_CONFIGURED_ENDPOINT_URLS') ?? values.get('ignore_configured_endpoint_urls')) === 'true'
  const configured = ignored ? undefined : (read('AWS_ENDPOINT_URL_S3') ?? read('AWS_ENDPOINT_URL') ?? profile.endpoint)
  const endpoint = options.endpoint ?? configured
  if (endpoint !== undefined) checkEndpoint(endpoint)

  // A wrong guess costs one request, whose answer names the right region.
  const region =
    options.region ?? read('AWS_REGION') ?? read('AWS_DEFAULT_REGION') ?? values.get('region') ?? 'us-east-1'
  if (!isRegion(region))
    throw new LarderError('USAGE', 'An S3 region is letters, digits and dashes, such as eu-west-1.')

  const credentials =
    credentialsFrom(read) ??
    (values.has('role_arn') ? undefined : credentialsFrom((name) => values.get(name.toLowerCase())))
  const forcePathStyle = endpoint !== undefined && !options.virtualHosted
  const caBundle = read('AWS_CA_BUNDLE') ?? values.get('ca_bundle')
  return { endpoint, forcePathStyle, region, credentials, source, caBundle }
}

function checkEndpoint(endpoint: string): void {
  const url = URL.canParse(endpoint) ? new URL(endpoint) : undefined
  if (url && /^https?:$/.test(url.protocol) && !(url.username || url.password || url.search || url.hash)) return
  // The value may hold a password.
  throw new LarderError(
    'USAGE',
    'An S3 endpoint is an address such as https://s3.example.com, with no credentials or query.',
  )
}

function credentialsFrom(read: (name: string) => string | undefined): Credentials | undefined {
  const accessKeyId = read('AWS_ACCESS_KEY_ID')
  const secretAccessKey = read('AWS_SECRET_ACCESS_KEY')
  const sessionToken = read('AWS_SESSION_TOKEN')

  if (!accessKeyId && !secretAccessKey) return undefined
  if (!accessKeyId || !secretAccessKey) {
    throw new LarderError('USAGE', 'Only one of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY is set. Set both.')
  }

  if (/[^ -~]/.test(accessKeyId + (sessionToken ?? ''))) {
    throw new LarderError(
      'USAGE',
      'AWS_ACCESS_KEY_ID or AWS_SESSION_TOKEN holds a line break or other stray character. Copy it again.',
    )
  }
  return { accessKeyId, secretAccessKey, sessionToken }
}
