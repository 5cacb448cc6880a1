/** From a finished walk to the snapshot that records it. */
import type { Gap, Link, Snapshot, SnapshotBody, SourceInfo } from '@larder/core'
import { holdsToRecord } from '../../safeguards/holds.ts'
import { backupsFirst } from '../../session/lineage.ts'
import { GENERATOR } from '../../session/version.ts'
import type { Earlier } from './earlier.ts'
import { noFilesWarning } from './guards.ts'
import { findMassChange, massChangeWarning } from './mass-change.ts'
import { exclusionsHash } from './selection.ts'
import type { Walk } from './walk.ts'
import type { WalkContext } from './walk-context.ts'

/** One backup's fixed facts. */
export interface Run extends WalkContext {
  info: SourceInfo
  /** The source's snapshots, the last made first. */
  history: Snapshot[]
  parent: Snapshot | undefined
  started: Date
}

type Safeguards = Pick<SnapshotBody, 'fillers' | 'massChange' | 'holds' | 'onlyHousekeeping'>

/** Warns of what retention will have reason to doubt, and gives what it must know of that. The tree must be flushed. */
export async function safeguardsFor(
  run: Run,
  { root, hasContent, gaps, tally }: Walk,
  earlier: Earlier,
): Promise<Safeguards> {
  const { session, options, info, history, parent } = run
  const { log } = run.pipeline.repo
  const { dryRun = false, allowEmpty } = options
  if (!hasContent && !allowEmpty) log.warn(noFilesWarning(info))

  const fillers = await earlier.fillersOf(gaps.list, gaps.filesSaved)
  const tree = dryRun ? undefined : run.tree
  const intact = tally.filesIntact
  const change = await findMassChange({ history, earlier, tree, root, gaps: gaps.list, fillers, parent, intact })

  // A source that churns every night would otherwise hold every snapshot.
  const isRepeated = change?.before === backupsFirst(history)[0] && change?.before.massChange
  const news = isRepeated ? undefined : change
  if (news) log.warn(massChangeWarning(news, dryRun))

  const holds = holdsToRecord(history, news?.before, session.clock.now())
  return {
    fillers: fillers.length > 0 ? fillers : undefined,
    massChange: change ? true : undefined,
    onlyHousekeeping: (root.files !== 0 && !hasContent) || undefined,
    holds: holds.length > 0 ? holds : undefined,
  }
}

export interface Contents extends Safeguards, Pick<SnapshotBody, 'root' | 'rootPath' | 'rules' | 'gapCount' | 'state'> {
  gaps: Gap[] | Link
}

export function snapshotBody(run: Run, contents: Contents): SnapshotBody {
  const { session, pipeline, options, info, history, parent, started } = run
  return {
    ...contents,
    time: options.time ?? started,
    started,
    finished: session.clock.now(),
    sequence: (history[0]?.sequence ?? 0) + 1,
    source: info,
    parent: parent?.id,
    tags: [...new Set(options.tags)],
    label: options.label || undefined,
    meta: { ...options.meta },
    exclusions: exclusionsHash(session.keys, options),
    generator: GENERATOR,
    added: { ...pipeline.added },
    requires: [],
    nonce: session.primitives.random(16),
    skipsUnchanged: options.skipUnchanged || undefined,
    vouch: session.keys.full ? { records: true, chosenTime: options.time !== undefined } : undefined,
  }
}
