import { LarderError } from '@larder/core'
import { encodePath } from '../urls.ts'
import type { Bucket } from './messages.ts'

export interface Address {
  /** The bucket's own URL, without a slash at the end. */
  url: string
  /** Empty, or ending in a slash. */
  prefix: string
  region: string
  location: string
}

/** Takes what people paste: `s3://` or `b2://` before the bucket, and an endpoint with or without `https://`. */
export function addressOf({ endpoint, location, region }: Bucket): Address {
  const [bucket = '', ...folders] = location
    .trim()
    .replace(/^(s3|b2):\/\//i, '')
    .split('/')
    .filter(Boolean)
  if (!/^\w[\w.-]*$/.test(bucket)) {
    throw new LarderError('USAGE', 'Give the bucket as its name and the path in it, such as my-bucket/laptop.')
  }

  const server = parseEndpoint(endpoint.trim())
  const named = /(?:^|\.)s3[.-](?:dualstack\.)?([a-z0-9-]+)\.(?:amazonaws|backblazeb2|wasabisys)\.com$/.exec(
    server.hostname,
  )
  return {
    url: `${server.origin}${server.pathname.replace(/\/+$/, '')}/${encodePath(bucket)}`,
    prefix: folders.map((folder) => `${folder}/`).join(''),
    region: region.trim() || (named?.[1] ?? 'us-east-1'),
    location: `s3://${[bucket, ...folders].join('/')}`,
  }
}

function parseEndpoint(endpoint: string): URL {
  try {
    const url = new URL(endpoint.includes('://') ? endpoint : `https://${endpoint}`)
    if (url.protocol === 'https:' || url.protocol === 'http:') return url
  } catch {
    // Refused below, as an address of another kind is.
  }
  throw new LarderError('USAGE', 'The endpoint must be a web address, such as s3.us-west-004.backblazeb2.com.')
}
