import { isLocalFault } from '@larder/core'

/** Some part of restic's repository is missing or wrong. It is no `LarderError`, so a walk records a gap and goes on. */
export class ResticDamage extends Error {}

/** Gives back what concerns one object of the repository, and throws what concerns the store or the run. */
export function asDamage(error: unknown): ResticDamage {
  if (error instanceof ResticDamage) return error
  if (isLocalFault(error)) return new ResticDamage(error.message.replace(/\.$/, ''))
  throw error
}

/** As a JSON object, with no promise about its fields. */
export function parseObject(text: string, what: string): Record<string, unknown> {
  try {
    const value = JSON.parse(text)
    if (typeof value === 'object' && value !== null) return value
  } catch {
    // The parser's message would quote the text.
  }
  throw new ResticDamage(`${what} is not in restic's format`)
}

export function isId(value: unknown): value is string {
  return typeof value === 'string' && /^[0-9a-f]{64}$/.test(value)
}

export function textOf(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString()
}
