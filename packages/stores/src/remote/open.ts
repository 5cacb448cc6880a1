import { LarderError, type ObjectStore } from '@larder/core'
import { Http, networkSettings, Retrier, type RetryOptions } from '@larder/net'
import type { StoreOptions } from '../options.ts'
import type { AdapterContext } from './adapter.ts'
import { Journal } from './journal.ts'
import { RemoteStore } from './store.ts'

type Options = StoreOptions & Pick<AdapterContext, 'log' | 'env'> & Pick<RetryOptions, 'sleep'>

const LONGEST_PREFIX = 800

/** `path` is what follows `s3://` or `b2://`. */
export async function openRemote(service: 's3' | 'b2', path: string, options: Options): Promise<ObjectStore> {
  const { log, env } = options
  const settings = { ...options, ...networkSettings(options) }
  const http = new Http(settings)
  const context = { ...splitBucket(service, path), http, log, env }
  const adapter =
    service === 's3'
      ? (await import('../s3/adapter.ts')).s3Adapter(context, options.s3 ?? {})
      : (await import('../b2/adapter.ts')).b2Adapter(context)
  return new RemoteStore({ adapter, http, retrier: new Retrier(settings), journal: new Journal() })
}

function splitBucket(service: string, path: string): { bucket: string; prefix: string } {
  const [bucket = '', ...rest] = path.split('/')
  // The location is not repeated here: what is wrong with it may be a secret, as in key:secret@bucket.
  if (!/^[a-z0-9][a-z0-9._-]{0,254}$/i.test(bucket)) {
    throw new LarderError('USAGE', `After ${service}:// comes a bucket's name: no host, port or credentials.`)
  }

  const names = rest.filter((name) => name !== '')
  const prefix = names.map((name) => `${name}/`).join('')
  const isOdd = (name: string): boolean => /^\.\.?$|[\\\p{Cc}\p{Cs}]/u.test(name) || Buffer.byteLength(name) > 250
  if (names.some(isOdd) || Buffer.byteLength(prefix) > LONGEST_PREFIX) {
    throw new LarderError(
      'USAGE',
      `A prefix has at most ${LONGEST_PREFIX} bytes, 250 between slashes, and no ".", "..", backslash or control character.`,
    )
  }
  return { bucket, prefix }
}
