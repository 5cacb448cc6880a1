import { LarderError, type Log, type ObjectStore, SILENT } from '@larder/core'
import { LocalStore } from './local.ts'

export interface S3Options {
  /** By default `AWS_ENDPOINT_URL_S3` or `AWS_ENDPOINT_URL`, else AWS itself. */
  endpoint?: string
  region?: string
  /** For data packs alone, so that metadata stays cheap to read. */
  storageClass?: string
  /** Addresses the bucket in the host name even at a custom endpoint. */
  virtualHosted?: boolean
}

/** All but `log` concern remote stores alone. */
export interface StoreOptions {
  log?: Log
  /** Where credentials and proxies are looked up. By default the process's environment. */
  env?: Readonly<Record<string, string | undefined>>
  /** The most requests at once. By default 8. */
  connections?: number
  /** Bytes a second. */
  limitUpload?: number
  limitDownload?: number
  /** How long a request may stand still before it is tried again. By default 30 seconds. */
  idleMs?: number
  /** How long a request may keep failing. By default 6 minutes. */
  retryForMs?: number
  s3?: S3Options
}

/** The store at a path, `s3://bucket/prefix` or `b2://bucket/prefix`. No request is made until it is used. */
export async function openStore(location: string, options: StoreOptions = {}): Promise<ObjectStore> {
  if (location === '') throw new LarderError('USAGE', 'The repository location is empty. Give a path with --repo.')
  // With a slash or two missing, as restic spells it, it would become a local folder and no backup would leave the machine.
  const [, scheme, slashes, rest] = /^(s3|b2|[a-z][a-z0-9+.-]+(?=:\/\/)):(\/*)(.*)$/is.exec(location) ?? []
  if (scheme === undefined) return new LocalStore(location)
  const service = scheme.toLowerCase()
  if ((service !== 's3' && service !== 'b2') || slashes !== '//') {
    throw new LarderError('USAGE', 'A repository is the path of a folder, s3://bucket/prefix or b2://bucket/prefix.')
  }
  const { openRemote } = await import('./remote/open.ts')
  return openRemote(service, rest!, { ...options, log: options.log ?? SILENT, env: options.env ?? process.env })
}
