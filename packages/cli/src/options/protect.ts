/** The options of `protect`. */
import type { LockMode, ProtectOptions } from '@larder/engine'
import { checkProtectOptions } from '@larder/engine'
import { usageError } from '../output/status.ts'
import { type Given, optionsFor } from './declare.ts'

const option = optionsFor<ProtectOptions>(checkProtectOptions)

function parseMode(input: string): LockMode {
  const mode = input.toLowerCase()
  if (mode === 'governance' || mode === 'compliance') return mode
  throw usageError(`needs governance or compliance, not "${input}".`)
}

export const protectFlags = {
  for: option.value({
    helpValue: 'DURATION',
    summary: 'Lock all that the snapshots need for at least so long, as in 30d.',
    detail: 'The units are `s`, `min`, `h`, `d`, `w` and `y`, and the limit is `10y`.',
    jobKey: 'protect',
    sets: 'for',
  }),
  mode: option.value({
    helpValue: 'MODE',
    summary: 'governance, the default, or compliance, whose locks nobody can lift.',
    jobKey: 'protect-mode',
    parse: parseMode,
    sets: 'mode',
  }),
}

/** For the command and for a saved job alike. `undefined` if no protection is asked for. */
export function protectOptionsOf(given: Given<typeof protectFlags>): ProtectOptions | undefined {
  return given.for === undefined ? undefined : { ...option.read(protectFlags, given), for: given.for }
}
