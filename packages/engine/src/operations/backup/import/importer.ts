/** Imports one snapshot after another, each as a backup whose source is restic's tree. They share one pipeline. */
import { asFault, type Gap, LarderError, objectKey, type Snapshot, type SourceInfo, TreeReader } from '@larder/core'
import { ResticDamage, type ResticSnapshot, type ResticSource, type Source, type SourceTree } from '@larder/sources'
import { UNKNOWN_RULES } from '../../../exclusions/record.ts'
import { putGaps } from '../../../pipeline/folders.ts'
import type { Pipeline } from '../../../pipeline/pipeline.ts'
import { BlobsLostError, commit } from '../../../protocol/commit.ts'
import { tidy } from '../../../protocol/markers.ts'
import { rescueTree } from '../../../protocol/rescue.ts'
import type { Progress } from '../../../session/environment.ts'
import { historyOf } from '../../../session/lineage.ts'
import type { Session } from '../../../session/open.ts'
import { isStop, MOST_WALKS } from '../backup.ts'
import { Checkpointer } from '../checkpointer.ts'
import { Checkpoints } from '../checkpoints.ts'
import { Earlier } from '../earlier.ts'
import { selectionFor } from '../selection.ts'
import { type Run, snapshotBody } from '../snapshot-body.ts'
import type { Stopping } from '../stopping.ts'
import type { Walk } from '../walk.ts'
import { walkSource } from '../walker.ts'
import { isImprovement, nearest, sequenceAt } from './plan.ts'

export interface ImportContext {
  session: Session
  pipeline: Pipeline
  stopping: Stopping
  progress: Progress
  /** Owns the checkpoints, which must neither displace those of a backup nor be superseded by its snapshots. */
  origin: SourceInfo
}

export interface Task extends ResticSource {
  from: ResticSnapshot
  /** An earlier import of it, which has gaps. */
  twin?: { snapshot: Snapshot; gaps: readonly Gap[] }
}

export interface Imported {
  snapshot: Snapshot
  gaps: Gap[]
}

export class Importer {
  private readonly tree: TreeReader
  /** The snapshot on all of whose data the pipeline depends. */
  private secured: Snapshot | undefined
  private counted = { raw: 0, stored: 0 }

  constructor(private readonly context: ImportContext) {
    this.tree = new TreeReader(context.pipeline.repo, 'all')
  }

  /** `undefined` if the twin is as good. Throws `ResticDamage` if no file could be read. */
  async import(task: Task): Promise<Imported | undefined> {
    const { session, pipeline, stopping, progress, origin } = this.context
    const { repo } = pipeline
    const { from, info, root, twin } = task
    const history = historyOf(repo, info)
    const parent = twin?.snapshot ?? nearest(from.time, history) ?? this.secured

    // A fingerprint says nothing of a file's attributes here.
    const source: SourceTree = { root, rereadsAttributes: true, terms: from.line }
    const options = { source: sourceOf(info, source), time: from.time, tags: from.tags, meta: from.meta }
    const started = session.clock.now()
    const { tree } = this
    const run: Run = {
      session,
      pipeline,
      tree,
      progress,
      signal: stopping.walk,
      options,
      info,
      history,
      parent,
      started,
    }

    const checkpoints = new Checkpoints(repo)
    await checkpoints.list(origin)
    await checkpoints.choose([], false)
    const unfinished = { ...run, info: origin, history: [], parent: undefined }
    const checkpointer = new Checkpointer(unfinished, source, checkpoints, stopping)
    try {
      await checkpointer.resume(new Earlier(tree, [], undefined))
      const imported = await this.walkUntilCommitted(run, task, source, checkpointer)
      if (checkpoints.latest) await tidy(repo, checkpoints.takeKeys())
      return imported
    } catch (error) {
      if (error instanceof ResticDamage) throw error
      const reason = stopping.stopWalk(error)
      if (isStop(reason)) await checkpointer.saveAtStop(reason)
      throw reason
    } finally {
      await checkpointer.settle()
      stopping.hasUnsavedWork = () => false
    }
  }

  private async walkUntilCommitted(
    run: Run,
    task: Task,
    source: SourceTree,
    checkpointer: Checkpointer,
  ): Promise<Imported | undefined> {
    const { pipeline, tree, options, history, parent, progress } = run
    const earlier = new Earlier(tree, history, task.rootPath)
    const selection = await selectionFor({ options, source, history: [], tree, log: pipeline.repo.log })
    const counterpart = parent && (await earlier.counterpartIn(parent).catch(asFault))
    const { files, bytes } = progress

    for (let walks = 1; ; walks++) {
      const request = {
        source,
        selection,
        frontier: checkpointer.frontier,
        parent: counterpart instanceof LarderError ? undefined : counterpart,
        keepsFolders: parent !== undefined && (await this.secure(parent)),
      }
      const walk = await checkpointer.during(() => walkSource(run, request))
      try {
        return await this.commit(run, task, walk)
      } catch (error) {
        if (!(error instanceof BlobsLostError) || walks === MOST_WALKS) throw error
        Object.assign(progress, { files, bytes })
      }
    }
  }

  /** Makes the pipeline depend on all of a snapshot. False if some of it is no longer stored. */
  private async secure(snapshot: Snapshot): Promise<boolean> {
    if (this.secured?.id !== snapshot.id) {
      const isWhole = await rescueTree(this.context.pipeline, snapshot)
      this.secured = isWhole ? snapshot : undefined
    }
    return this.secured !== undefined
  }

  private async commit(run: Run, task: Task, walk: Walk): Promise<Imported | undefined> {
    const { pipeline, tree, info, history } = run
    const { repo } = pipeline
    const { from, rootPath, twin } = task
    const { root, hasContent } = walk
    const gaps = walk.gaps.list
    const listedGaps = putGaps(pipeline, gaps)
    await pipeline.flush()
    if (twin && !isImprovement(gaps, twin.gaps)) return undefined
    if (gaps.length > 0 && root.files === 0) throw new ResticDamage(`no file could be read: ${gaps[0]!.message}`)

    const before = history.filter(({ id, started }) => started <= from.time && id !== twin?.snapshot.id)
    const fillers = await new Earlier(tree, before, rootPath).fillersOf(gaps, walk.gaps.filesSaved)
    const contents = {
      root,
      rootPath,
      gaps: listedGaps,
      gapCount: gaps.length,
      // restic does not record all that it left out.
      rules: info.type === 'local' ? UNKNOWN_RULES : undefined,
      state: { importedTree: root.tree! },
      fillers: fillers.length > 0 ? fillers : undefined,
      onlyHousekeeping: (root.files !== 0 && !hasContent) || undefined,
    }
    const { tags, label, meta } = twin?.snapshot ?? { ...from, label: undefined }
    const body = {
      ...snapshotBody(run, contents),
      started: from.time,
      finished: from.finished,
      sequence: twin?.snapshot.sequence ?? sequenceAt(from.time, history),
      parent: before[0]?.id,
      original: from.line,
      tags: [...new Set(tags)],
      label,
      meta,
      added: this.takeAdded(),
    }

    // The commit may start the dependencies over.
    this.secured = undefined
    const { stored, claim } = await commit(pipeline, body, run.signal)
    this.secured = stored.snapshot
    await tidy(repo, [claim])
    if (twin) {
      await repo.store.delete(objectKey('snapshot', twin.snapshot.id))
      repo.snapshots.remove(twin.snapshot.id)
    }
    return { snapshot: stored.snapshot, gaps }
  }

  /** What the pipeline has stored since the last snapshot. */
  private takeAdded(): Snapshot['added'] {
    const { raw, stored } = this.counted
    this.counted = { ...this.context.pipeline.added }
    return { raw: this.counted.raw - raw, stored: this.counted.stored - stored }
  }
}

function sourceOf(info: SourceInfo, tree: SourceTree): Source {
  return { describe: async () => info, read: async () => tree }
}
