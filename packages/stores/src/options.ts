import type { Log } from '@larder/core'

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
  /** For SFTP: stands for `ssh` and its options. By default `LARDER_SSH_COMMAND`. */
  sshCommand?: string
  s3?: S3Options
}
