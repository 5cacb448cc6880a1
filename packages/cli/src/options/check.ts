/** The options of `check`. */
import type { CheckOptions } from '@larder/engine'
import { parseCount, parseShare } from '../input/values.ts'
import { type Given, optionsFor } from './declare.ts'

const option = optionsFor<CheckOptions>()

export const checkFlags = {
  'read-data': option.toggle({ summary: 'Read and verify every byte.' }),
  'read-data-percent': option.value({
    helpValue: 'PERCENT',
    summary: 'Read and verify this share of the packs, chosen at random.',
    detail: 'They are drawn anew on each run.',
    parse: parseShare,
    sets: 'readDataPercent',
  }),
  'max-errors': option.value({
    helpValue: 'N',
    summary: 'Stop after so many errors. By default 100,000.',
    detail: 'Where jobs share a check, the last that sets this decides.',
    parse: parseCount,
    sets: 'maxErrors',
  }),
}

/** For the command and for a saved job alike. */
export function checkOptionsOf(given: Given<typeof checkFlags>): CheckOptions {
  const options = option.read(checkFlags, given)
  return given['read-data'] ? { ...options, readDataPercent: 100 } : options
}
