import { type CopyResult, shortId } from '@larder/engine'
import type { Output } from './output.ts'
import { EXIT, type Status } from './status.ts'

/** Names the snapshots that `edit` or `copy` had to pass over, and gives the command's status. */
export function reportFailures(out: Output, errors: CopyResult['errors'], done: 'edited' | 'copied'): Status {
  for (const { snapshot, problem } of errors) out.error(`Snapshot ${shortId(snapshot)} was not ${done}. ${problem}`)
  if (errors.length === 0) return EXIT.done
  return errors.some(({ damage }) => damage) ? EXIT.damage : EXIT.failed
}
