import type { Keys } from '../crypto/keys.ts'
import { damaged, LarderError } from '../errors.ts'
import { KiB, LIMITS, MiB } from '../limits.ts'
import { equalBytes, fromUtf8 } from '../util/bytes.ts'
import type { ChunkSizes } from './chunker.ts'
import { asBytes, asCount, asId, asObject, asTime, decodeJson, encodeJson, invalid, toValue } from './json.ts'

const FORMAT_VERSION = 1
const WHAT = "the repository's config"
/**
 * A backup-only key can authenticate a config, and sees the id of every chunk. With tiny chunks it could guess the
 * files of other machines piece by piece, and their backups would crawl.
 */
const SMALLEST_CHUNK = 64 * KiB

export interface Config {
  id: string
  created: Date
  chunker: ChunkSizes
}

export function encodeConfig(config: Config, keys: Keys): Uint8Array {
  const fields = { ...config, format: FORMAT_VERSION, created: config.created.toISOString() }
  return encodeJson({ ...fields, mac: keys.mac('config', encodeJson(fields)) })
}

/** Needs no key, so that a newer format is refused before any password is asked for. `verifyConfig` must follow. */
export function decodeConfig(bytes: Uint8Array): Config {
  return decodeJson(bytes, WHAT, LIMITS.plainObject, (fields) => {
    const format = asCount(fields.format, 'format')
    if (format > FORMAT_VERSION) {
      throw new LarderError(
        'NEWER_FORMAT',
        `This repository has format ${format}, and this Larder reads only format ${FORMAT_VERSION}: upgrade Larder. ` +
          'If no newer Larder has used it, "larder repair" tells whether its config is damaged.',
      )
    }

    if (format !== FORMAT_VERSION) invalid('format')
    asBytes(fields.mac, 'MAC', 32)
    return { id: asId(fields.id, 'id'), created: asTime(fields.created, 'time'), chunker: asSizes(fields.chunker) }
  })
}

export function verifyConfig(bytes: Uint8Array, keys: Keys): void {
  const genuine = decodeJson(bytes, WHAT, LIMITS.plainObject, ({ id }) => {
    const { mac: _, ...fields } = toValue(bytes)
    const expected = encodeJson({ ...fields, mac: keys.mac('config', encodeJson(fields)) })
    return id === keys.repositoryId && equalBytes(expected, bytes)
  })
  if (!genuine) throw damaged(WHAT, 'it fails authentication')
}

/** Whether the config would be genuine with this format's number, so that a higher one is damage. */
export function isMisnumbered(bytes: Uint8Array, keys: Keys): boolean {
  return decodeJson(bytes, WHAT, LIMITS.plainObject, () => {
    const { mac, ...fields } = toValue(bytes)
    const expected = keys.mac('config', encodeJson({ ...fields, format: FORMAT_VERSION }))
    return mac instanceof Uint8Array && equalBytes(mac, expected)
  })
}

/** Needs no key, and takes any bytes. */
export function haveSameMac(a: Uint8Array, b: Uint8Array): boolean {
  const macOf = (bytes: Uint8Array): string | undefined => /"mac":\{[^}]*/.exec(fromUtf8(bytes) ?? '')?.[0]
  return macOf(a) === macOf(b)
}

function asSizes(value: unknown): ChunkSizes {
  const fields = asObject(value, 'chunker')
  const size = (name: string): number => asCount(fields[name], 'chunk size', 4 * MiB)
  const min = size('min')
  const average = size('average')
  const max = size('max')
  if (min < SMALLEST_CHUNK) {
    throw damaged(
      WHAT,
      `it asks for chunks of ${min} bytes, which Larder never does, so a key's holder may have forged it`,
    )
  }
  const valid = min <= average && average <= max && Number.isInteger(Math.log2(average))
  return valid ? { min, average, max } : invalid('chunk size')
}
