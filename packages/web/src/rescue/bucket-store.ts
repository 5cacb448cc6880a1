/** A repository in an S3-compatible bucket, read with `fetch`. No request goes anywhere else, even by a redirect. */
import { ArchivedError, type ByteRange, concat, LarderError, type ObjectStore, type StoredObject } from '@larder/core'
import { contentOf } from '@larder/core/range'
import { AwsV4Signer } from 'aws4fetch'
import { encodeName, encodePath } from '../urls.ts'
import { addressOf } from './bucket-address.ts'
import { type Bucket, UNREACHED } from './messages.ts'
import { READ_ONLY } from './read-only.ts'

const PRIVATELY: RequestInit = {
  cache: 'no-store',
  credentials: 'omit',
  redirect: 'error',
  referrerPolicy: 'no-referrer',
}
const IDLE_MS = 30_000
const WAITS_MS = [500, 1000, 2000, 4000, 8000]

interface Answer {
  status: number
  contentRange: string | undefined
  body: Uint8Array
}

export function bucketStore(bucket: Bucket): ObjectStore {
  const { url, prefix, region, location } = addressOf(bucket)
  const credentials = { accessKeyId: bucket.keyId.trim(), secretAccessKey: bucket.secret.trim(), cache: new Map() }
  if (!crypto.subtle) throw new LarderError('USAGE', 'Open this page from a disk or over HTTPS to reach a bucket.')
  let hasAnswered = false

  async function request(path: string, range?: ByteRange): Promise<Answer> {
    const headers: Record<string, string> = range
      ? { Range: `bytes=${range.offset}-${range.offset + range.length - 1}` }
      : {}
    for (let tries = 0; ; tries++) {
      const signed = await new AwsV4Signer({ ...credentials, url: url + path, headers, service: 's3', region }).sign()
      const answer = await receive(signed.url, signed.headers).catch(() => undefined)
      hasAnswered ||= answer !== undefined
      // Before any answer, a failure is far more likely a mistake than an outage.
      if (!hasAnswered) throw unreached(url)
      const wait = WAITS_MS[tries]
      if (answer && ((answer.status < 500 && answer.status !== 429) || wait === undefined)) return answer
      if (wait === undefined)
        throw new LarderError('STORE_FAILED', `${location} has stopped answering. Check the network, and try again.`)
      await new Promise((resolve) => setTimeout(resolve, wait))
    }
  }

  return {
    ...READ_ONLY,
    location,
    remote: true,
    async get(key, range) {
      const answer = await request(`/${encodePath(prefix + key)}`, range)
      const { status } = answer
      if (status === 200 || status === 206) {
        const content = contentOf({ ...answer, mayHideHeaders: true }, range)
        if (!content) throw new LarderError('STORE_FAILED', `${location} sent other bytes than were asked for.`)
        return content
      }
      if (status === 416) return new Uint8Array()
      if (field(textOf(answer), 'Code') === 'NoSuchKey') return undefined
      throw refusal(answer, location)
    },
    async *list(start): AsyncGenerator<StoredObject> {
      for (let next = ''; ; ) {
        const answer = await request(`?list-type=2&prefix=${encodeName(prefix + start)}${next}`)
        const xml = textOf(answer)
        if (answer.status !== 200 || !xml.includes('</ListBucketResult>')) throw refusal(answer, location)
        for (const item of xml.split('<Contents>').slice(1)) {
          const key = field(item, 'Key').slice(prefix.length)
          yield { key, size: Number(field(item, 'Size')), modified: new Date(field(item, 'LastModified')) }
        }
        if (field(xml, 'IsTruncated') !== 'true') return
        const following = `&continuation-token=${encodeName(field(xml, 'NextContinuationToken'))}`
        if (following === next || following.endsWith('='))
          throw new LarderError('STORE_FAILED', `${location} cut a listing short.`)
        next = following
      }
    },
  }
}

/** A request and its body, given up when nothing has moved for a while. */
async function receive(url: URL, headers: Headers): Promise<Answer> {
  const idle = new AbortController()
  const watch = (): ReturnType<typeof setTimeout> => setTimeout(() => idle.abort(), IDLE_MS)
  let timer = watch()
  try {
    const response = await fetch(url, { ...PRIVATELY, headers, signal: idle.signal })
    const reader = response.body?.getReader()
    const pieces: Uint8Array[] = []
    for (let piece = await reader?.read(); piece?.value; piece = await reader?.read()) {
      pieces.push(piece.value)
      clearTimeout(timer)
      timer = watch()
    }
    const contentRange = response.headers.get('content-range') ?? undefined
    return { status: response.status, contentRange, body: concat(pieces) }
  } finally {
    clearTimeout(timer)
  }
}

/** A browser does not tell a page whether a request was blocked or went unanswered, and it blocks Ceph's refusals. */
function unreached(url: string): LarderError {
  const causes = `Either there is none at ${url}, or it lacks a CORS rule, or the key's id, secret or region is wrong.`
  return new LarderError('STORE_FAILED', `${UNREACHED} ${causes}`)
}

function refusal(answer: Answer, location: string): LarderError {
  const code = field(textOf(answer), 'Code') || `HTTP ${answer.status}`
  if (code === 'NoSuchBucket')
    return new LarderError('STORE_FAILED', `The bucket of ${location} does not exist. Check its name.`)
  if (code === 'InvalidObjectState') return new ArchivedError(`Data in ${location} is archived: thaw it first.`)
  if (answer.status === 401 || answer.status === 403) {
    return new LarderError(
      'DENIED',
      `${location} refused the key (${code}). Check its id, its secret, the region and this machine's clock.`,
    )
  }

  return new LarderError(
    'STORE_FAILED',
    `${location} did not answer as a bucket does (${code}). Check the endpoint and the region.`,
  )
}

function textOf({ body }: Answer): string {
  return new TextDecoder().decode(body)
}

const ENTITIES: Record<string, string> = { amp: '&', apos: "'", gt: '>', lt: '<', quot: '"' }

/** Workers have no XML parser, and S3's replies are flat. */
function field(xml: string, name: string): string {
  const text = new RegExp(`<${name}>([^<]*)<`).exec(xml)?.[1] ?? ''
  return text.replace(/&(?:#(x?[0-9a-f]+)|(\w+));/gi, (whole, number, entity) =>
    number ? String.fromCodePoint(Number(`0${number}`)) : (ENTITIES[entity] ?? whole),
  )
}
