import { LarderError } from '@larder/core'

/** File systems and URL parsers alike fold dot segments, which would reach some other object. */
export function checkedKey(key: string): string {
  if (!key.split('/').some((name) => name === '' || name === '.' || name === '..' || name.includes('\\'))) return key
  throw new LarderError('USAGE', `"${key}" is not a valid key.`)
}
