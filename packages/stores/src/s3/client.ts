import { createHash } from 'node:crypto'
import { Readable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import type { SecureContext } from 'node:tls'
import { S3Client } from '@aws-sdk/client-s3'
import { MiB } from '@larder/core'
import type { Http, HttpReply } from '@larder/net'
import type { Settings } from './settings.ts'

/** One request. The SDK hands this from `send` to the request handler, which adds the reply. */
export interface Exchange {
  abortSignal: AbortSignal
  /** The body of a successful reply is an object's content, which the SDK need not see or copy. */
  download?: { into: Uint8Array | undefined }
  reply?: HttpReply
}

interface SdkRequest {
  method: string
  protocol: string
  hostname: string
  port?: number
  path: string
  query?: Record<string, string | string[] | null>
  headers: Record<string, string>
  body?: string | Uint8Array
}

const NODE_NOTICE = 'AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED'

/** A client that signs and parses, and leaves the network to `http` and retries to its caller. */
export function makeClient({ source, caBundle, secureContext, ...settings }: Settings, http: Http): S3Client {
  // The notice is about future releases of the SDK, and cron would mail it every night. No option turns it off.
  const before = process.env[NODE_NOTICE]
  process.env[NODE_NOTICE] = 'true'
  try {
    const client = new S3Client({
      ...settings,
      ...source,
      ignoreConfiguredEndpointUrls: true,
      // "auto" would ask instance metadata.
      defaultsMode: 'standard',
      retryMode: 'standard',
      maxAttempts: 1,
      expectContinueHeader: false,
      // Many services refuse the SDK's own checksums. All take Content-MD5, and what is read is authenticated.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      requestHandler: {
        handle: (request: SdkRequest, exchange?: Partial<Exchange>) => handle(http, secureContext, request, exchange),
      },
    })
    client.middlewareStack.add(
      (next) => async (args) => {
        await addContentMd5(args.request as SdkRequest)
        return next(args)
      },
      { step: 'build', priority: 'low' },
    )
    return client
  } finally {
    if (before === undefined) delete process.env[NODE_NOTICE]
    else process.env[NODE_NOTICE] = before
  }
}

async function addContentMd5({ method, headers, body = '' }: SdkRequest): Promise<void> {
  if (method !== 'PUT' && method !== 'POST') return
  const bytes = typeof body === 'string' ? Buffer.from(body) : body
  const hash = createHash('md5')
  // In slices, so that other transfers and the workers are served meanwhile.
  for (let at = 0; at < bytes.length; at += MiB) {
    if (at > 0) await setImmediate()
    hash.update(bytes.subarray(at, at + MiB))
  }

  for (const name of Object.keys(headers)) if (/^x-amz-(sdk-)?checksum-/i.test(name)) delete headers[name]
  headers['content-md5'] = hash.digest('base64')
  // The signature covers the MD5, which spares a second pass over every pack.
  if (method === 'PUT') headers['x-amz-content-sha256'] = 'UNSIGNED-PAYLOAD'
}

/** The SDK also sends its requests for a role's credentials here, with no exchange. */
async function handle(
  http: Http,
  secureContext: SecureContext | undefined,
  request: SdkRequest,
  exchange: Partial<Exchange> = {},
) {
  const { method, protocol, hostname, port, path, headers, body } = request
  const query = Object.entries(request.query ?? {})
    .flatMap(([name, values]) => [values].flat().map((value) => `${encode(name)}=${encode(value ?? '')}`))
    .join('&')
  const reply = await http.send({
    method,
    url: `${protocol}//${hostname}${port ? `:${port}` : ''}${path}${query && `?${query}`}`,
    headers,
    body: typeof body === 'string' ? Buffer.from(body) : body,
    into: exchange.download?.into,
    secureContext,
    signal: exchange.abortSignal ?? new AbortController().signal,
  })
  exchange.reply = reply
  // The SDK sets its clock by this date, which is stale by the end of a slow download.
  const { date, ...undated } = reply.headers
  const isSuccess = reply.status < 300
  const pieces = isSuccess && exchange.download ? [] : [reply.body]
  return {
    response: {
      statusCode: reply.status,
      headers: (isSuccess ? undated : reply.headers) as Record<string, string>,
      body: Readable.from(pieces, { objectMode: false }),
    },
  }
}

/** As the signature spells it. */
function encode(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`)
}
