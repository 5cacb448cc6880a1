/** The step of a repair that finds lost blobs again: in the second repository, and in the neighbouring snapshots. */
import type { Link, PackIndex, Snapshot } from '@larder/core'
import { Pipeline } from '../../../pipeline/pipeline.ts'
import type { Assessment } from '../../check/inspect.ts'
import type { RepairContext } from '../context.ts'
import { CopyDonor } from './copy-donor.ts'
import { Healed, Healer, healedTree } from './healer.ts'
import type { Donor } from './loss.ts'
import { NeighbourDonor } from './neighbour-donor.ts'
import { Neighbours } from './neighbours.ts'
import { MirrorDonor } from './second.ts'

export interface Healing {
  healed: Healed
  /** False if the store has dropped some of it. */
  isKept: boolean
}

export async function healSnapshots(context: RepairContext, assessments: readonly Assessment[]): Promise<Healing> {
  const { session, repo, options } = context
  const healed = new Healed()
  const damaged = assessments.filter(({ hits }) => hits.some(({ archived }) => !archived))
  if (damaged.length === 0) return { healed, isKept: true }

  const pipeline = options.dryRun ? undefined : new Pipeline(session, repo)
  try {
    await walk(context, damaged, healed, pipeline)
    await pipeline?.flush()
    if (healed.count > 0) await pipeline?.takeView()
  } finally {
    await pipeline?.close()
  }

  return { healed, isKept: options.dryRun || isStored(context, healed) }
}

async function walk(
  context: RepairContext,
  damaged: readonly Assessment[],
  healed: Healed,
  pipeline: Pipeline | undefined,
): Promise<void> {
  const { repo, findings, second } = context
  const tree = healedTree(repo, healed)
  const { assessor } = damaged[0]!
  const fromSecond = await donorsOfSecond(context)

  // What several snapshots share is looked for once, and a twin is the surest place.
  const lacksTwin = (snapshot: Snapshot): number => (second?.twinOf(snapshot) ? 0 : 1)
  const snapshots = damaged.map(({ snapshot }) => snapshot).sort((a, b) => lacksTwin(a) - lacksTwin(b))

  for (;;) {
    const before = healed.metadata.size
    const neighbours = new Neighbours(tree, repo.keys, findings.snapshots.readable)
    const donors = [...fromSecond, new NeighbourDonor(neighbours, repo.keys)]
    const healer = new Healer({ repo, pipeline, assessor, healed, tree, donors })
    for (const snapshot of snapshots) await healer.heal(snapshot)
    if (!healer.hasLostMetadata || healed.metadata.size === before) return
  }
}

async function donorsOfSecond({ repo, second }: RepairContext): Promise<Donor[]> {
  if (!second) return []

  await second.repo.loadPacks('tree', 'data')
  return [second.isMirror ? new MirrorDonor(second) : new CopyDonor(repo, second)]
}

/** By the view after the writes. A copy in a pack that is at fault does not count. */
function isStored({ repo, findings }: RepairContext, { metadata, chunks }: Healed): boolean {
  const isIn = (index: PackIndex, link: Link): boolean =>
    index.locate(link).some(({ pack }) => !findings.verdicts.get(pack.id)?.fault)
  return (
    [...metadata.keys()].every((link) => isIn(repo.packs.tree, link)) &&
    [...chunks].every((link) => isIn(repo.packs.data, link))
  )
}
