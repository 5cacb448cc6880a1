/** What `protect` did, as text. */
import type { ProtectResult } from '@larder/engine'
import { formatTime, plural } from './format.ts'
import type { Output } from './output.ts'
import { EXIT, type Status } from './status.ts'

const MOST_ERRORS_SHOWN = 10

/** Prints the text, and leaves JSON to the command. */
export function reportProtect(out: Output, result: ProtectResult, dryRun: boolean): Status {
  const { protectedUntil, objectsExtended, snapshots, mode, errors } = result
  const locks = plural(objectsExtended, 'lock')
  if (dryRun) out.status(`Dry run: protect would set or extend ${locks}.`)
  else out.status(objectsExtended > 0 ? `Set or extended ${locks}.` : 'No lock was extended.')
  if (protectedUntil) {
    out.status(`Protected until ${formatTime(protectedUntil)}, in ${mode} mode: ${plural(snapshots, 'snapshot')}.`)
  }
  if (errors.length === 0) return EXIT.done

  for (const { problem } of errors.slice(0, MOST_ERRORS_SHOWN)) out.warn(problem)
  if (errors.length > MOST_ERRORS_SHOWN) out.warn(`And ${plural(errors.length - MOST_ERRORS_SHOWN, 'more problem')}.`)

  const isDamaged = errors.some(({ damage }) => damage)
  const remedy = isDamaged ? ' Run "larder undelete" or "larder check", and then protect again.' : ''
  out.error(`The repository is not wholly protected.${remedy}`)
  return isDamaged ? EXIT.damage : EXIT.failed
}
