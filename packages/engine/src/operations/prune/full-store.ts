/** Deleting dead packs from a store that has no room for a marker, or for what must be copied first. */
import { hasCode, LarderError, PACK_KINDS, type Pack } from '@larder/core'
import { namedBy, type RetireMarker } from '../../protocol/retirement.ts'
import type { PruneContext, Remover } from './remover.ts'

/** Does first what needs no write, in the hope that this makes room for a marker. */
export async function deleteWithoutRoom(context: PruneContext, remover: Remover, dead: readonly Pack[]): Promise<void> {
  const { survey, options } = context
  try {
    await survey.take()
    if (options.exclusive) await deleteUnmarked(context, remover, dead)
    await deleteRetiredUnneeded(context, remover)
    await finishEachMarker(context, remover)

    const left = dead.filter((pack) => pack.stored && !pack.retired)
    await remover.delete(left)
  } catch (error) {
    if (!hasCode(error, 'STORE_FULL')) throw error

    const remedy = options.exclusive
      ? 'Prune has deleted all that it can without writing. Raise the limit a little, and prune again.'
      : 'Prune must write a small marker before it deletes. Raise the limit a little, or make sure that nothing ' +
        'else is using the repository, on any machine, and run "larder prune --exclusive".'
    throw new LarderError('STORE_FULL', `${error.message} ${remedy}`, { cause: error })
  }
}

/** One at a time, so that a marker whose copies find no room holds up no other. Resolves with whether all had room. */
export async function finishEachMarker({ survey }: PruneContext, remover: Remover): Promise<boolean> {
  await survey.take()
  const { markers } = survey
  // A pack that any marker calls damaged gives up all that opens, whichever marker it goes under.
  const { damaged } = namedBy(markers)

  let hadRoom = true
  for (const { key, marker } of markers) {
    const { packs } = marker
    try {
      await remover.finishMarker({ key, marker: { packs, damaged: packs.filter((id) => damaged.has(id)) } })
    } catch (error) {
      if (!hasCode(error, 'STORE_FULL')) throw error
      hadRoom = false
    }
  }
  return hadRoom
}

export async function finishMarkersOrFail(context: PruneContext, remover: Remover): Promise<void> {
  const hadRoom = await finishEachMarker(context, remover)
  if (hadRoom) return

  await context.repo.saveCatalogs({ compact: true })
  throw new LarderError(
    'STORE_FULL',
    'The store is full. Wholly unused packs are deleted, but there is no room to copy what must be kept out of the ' +
      'packs that a repair or prune has retired. Make some, or forget more snapshots, and prune again.',
  )
}

/**
 * Only a marker tells a backup that a pack is going. A full store does not stand in for one: the first deletion makes
 * room, and a backup could then commit a snapshot that counts on the next pack. So this rests on the user's promise.
 */
async function deleteUnmarked(
  { survey, findings }: PruneContext,
  remover: Remover,
  dead: readonly Pack[],
): Promise<void> {
  const unneeded = new Set(dead.filter((pack) => !survey.marks.needsAnyOf(pack)))
  const duplicates = dead.filter((pack) => !unneeded.has(pack))

  if (unneeded.size > 0) await remover.finishMarker(unwrittenMarker([...unneeded]))
  // These come last, since a write is needed after all if the other copy turns out damaged.
  if (duplicates.length > 0) await remover.finishMarker(unwrittenMarker(duplicates))

  await survey.take()
  findings.noteIfNeeded(dead.filter((pack) => !pack.stored))
}

/** These need no copying, so they do not wait for the packs of their marker that do. */
async function deleteRetiredUnneeded({ repo, survey }: PruneContext, remover: Remover): Promise<void> {
  const { named, damaged } = namedBy(survey.markers)
  const retired = PACK_KINDS.flatMap((kind) => repo.packs[kind].packs).filter(({ id }) => named.has(id))
  const unneeded = retired.filter((pack) => !damaged.has(pack.id) && !survey.marks.needsAnyOf(pack))

  if (unneeded.length > 0) await remover.finishMarker(unwrittenMarker(unneeded))
}

function unwrittenMarker(packs: readonly Pack[]): RetireMarker {
  return { marker: { packs: packs.map(({ id }) => id), damaged: [] } }
}
