import { LarderError, type OpenRepository, removeKey, shortId } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'

/**
 * The phrase is the result, so even `--quiet` prints it. Saved as it is printed, it suits `--recovery-file`.
 * With `--json`, call this after printing that.
 */
export async function deliverPhrase(
  { flags, out }: Context,
  repository: OpenRepository,
  { id, phrase }: { id: string; phrase?: string },
): Promise<void> {
  if (!phrase) return
  if (!flags.json) {
    out.notice(
      'Write this recovery phrase down and keep it safe. It alone opens the repository, and is shown only once.',
    )
    const cells = phrase.split(' ').map((word, i) => `${String(i + 1).padStart(2)}. ${word.padEnd(10)}`)
    while (cells.length > 0) out.line(cells.splice(0, 4).join('').trimEnd())
  }
  if (await out.delivered()) return
  // A key that nobody has would let the last real one be removed.
  const fate = await removeKey(repository, { key: id }).then(
    () => 'its key was removed again',
    () => `remove its key with "larder key remove ${shortId(id)}"`,
  )
  throw new LarderError('TARGET_FAILED', `The recovery phrase could not be written out, so ${fate}.`)
}
