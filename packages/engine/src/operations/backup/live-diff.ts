/** Comparing a snapshot with its source: a backup's own walk, whose new metadata stays in memory. */
import {
  decodeNode,
  type HamtNode,
  jsonLink,
  LarderError,
  type Link,
  type Log,
  type Repository,
  type Snapshot,
  shortId,
  TreeReader,
} from '@larder/core'
import { type LocalSourceOptions, localSource, type Source } from '@larder/sources'
import { BlobWriter } from '../../pipeline/blob-writer.ts'
import { Pipeline } from '../../pipeline/pipeline.ts'
import { type Change, changesBetween, warnOfGaps } from '../../session/changes.ts'
import { loadForReading, warnOfUnknownFeatures } from '../../session/choose-snapshot.ts'
import { type OperationOptions, withProgress } from '../../session/environment.ts'
import { Locator } from '../../session/locate.ts'
import { begin, type OpenRepository } from '../../session/open.ts'
import type { PathError, SnapshotChoice } from '../../session/options.ts'
import { folderOf } from '../../session/repository-folder.ts'
import { Frontier } from './frontier.ts'
import { type BackupOptions, checkBackupOptions } from './options.ts'
import { exclusionsHash, selectionFor } from './selection.ts'
import { walkSource } from './walker.ts'

export interface LiveDiffOptions
  extends OperationOptions,
    SnapshotChoice,
    LocalSourceOptions,
    Pick<BackupOptions, 'exclude' | 'excludeCaches' | 'excludeIfPresent' | 'excludeLargerThan' | 'force'> {
  /** Only the changes at or beneath these paths of the snapshot, each absolute or from the root. */
  paths?: readonly string[]
  /** Told of each entry that cannot be read now, and so is not reported as deleted. By default it is logged. */
  onError?(error: PathError): void
}

const LIST = /^list(-in)?:/

/** The changes from a snapshot of local files to those files as they are now. It writes nothing. */
export async function* diffLive(repository: OpenRepository, options: LiveDiffOptions = {}): AsyncGenerator<Change> {
  checkBackupOptions(options)
  const { session, repo } = begin(repository, options)
  const { log, signal, store } = repo
  await loadForReading(repo, ['tree', 'data'])
  const locator = new Locator({ session, repo })
  const snapshot = await locator.choose(options, options.paths ?? [])
  warnOfUnknownFeatures(snapshot, log)
  const isWanted = await locator.scopeOf([snapshot], options.paths ?? [])
  const source = await sourceOf(snapshot, options, log)
  const walkOptions = { ...options, source }
  const exclusions = exclusionsHash(repo.keys, walkOptions)
  if (exclusions !== snapshot.exclusions) {
    log.warn(
      `Snapshot ${shortId(snapshot.id)} was made with other exclusions, so what only one side leaves out shows as ` +
        'added or deleted. Give the same exclusions as its backup had.',
    )
  }
  warnOfGaps(snapshot, log)

  const kept = new Map<Link, Uint8Array>()
  const tree = new KeptReader(repo, kept)
  const files = await source.read({
    log,
    signal,
    exclusions,
    now: session.clock.now(),
    force: options.force ?? false,
    parent: { snapshot, tree },
    last: { snapshot, tree },
    repositoryPath: folderOf(store),
  })
  const pipeline = new Pipeline(session, repo, { level: 0, dryRun: true })
  pipeline.writers.tree = new KeepingWriter(pipeline, kept)
  const { root, gaps } = await withProgress(options, 'diff', async (progress) => {
    Object.assign(progress, { totalFiles: snapshot.root.files, totalBytes: snapshot.root.size })
    const selection = await selectionFor({ options: walkOptions, source: files, history: [snapshot], tree, log })
    const context = { session, pipeline, tree, progress, options: walkOptions, signal }
    const parent = { meta: snapshot.root, path: '' }
    const walk = await walkSource(context, { source: files, selection, parent, frontier: new Frontier(context, files) })
    await selection.warnOfSurprises()
    return { root: walk.root, gaps: walk.gaps.list }
  }).finally(() => pipeline.close())

  const { onError = ({ path, message }) => log.warn(`${path || '.'}: ${message}`) } = options
  for (const { path, message } of gaps) onError({ path, message })
  const unread = new Set(gaps.map(({ path }) => path))
  for await (const change of changesBetween(tree, snapshot.root, root)) {
    if (!isWanted(change.path)) continue
    if (change.change !== 'D' || !isAtOrBeneath(change.path, unread)) yield change
  }
}

async function sourceOf({ id, source: info }: Snapshot, options: LocalSourceOptions, log: Log): Promise<Source> {
  const refuse = (why: string): never => {
    throw new LarderError('USAGE', `Snapshot ${shortId(id)} ${why}.`)
  }
  if (info.type !== 'local') {
    refuse(
      `is of a "${info.type}" source, and only local files can be compared live: back it up, and compare the two snapshots`,
    )
  }
  const list = info.paths.find((path) => LIST.test(path))
  if (list && !options.lists?.length) refuse(`was made from a list of paths (${list}): give it with --files-from`)
  if (!list && options.lists?.length) refuse('was not made from a list of paths: leave out --files-from')
  const paths = info.paths.filter((path) => !LIST.test(path))
  const source = localSource(paths, options)
  const { account } = await source.describe({ log }).catch((error) => {
    if (!(error instanceof LarderError)) throw error
    throw new LarderError(error.code, error.message.replace('No snapshot was made.', 'Nothing was compared.'))
  })
  if (account !== info.account)
    log.warn(`Snapshot ${shortId(id)} is from "${info.account}", and is compared with the files on "${account}".`)
  return source
}

function isAtOrBeneath(path: string, places: ReadonlySet<string>): boolean {
  for (let end = path.length; end > 0; end = path.lastIndexOf('/', end - 1)) {
    if (places.has(path.slice(0, end))) return true
  }
  return places.has('')
}

/** Keeps the metadata that a backup would store. */
class KeepingWriter extends BlobWriter {
  constructor(
    pipeline: Pipeline,
    private readonly kept: Map<Link, Uint8Array>,
  ) {
    super(pipeline, 'tree')
  }

  override add(id: Uint8Array, bytes: Uint8Array): void {
    this.kept.set(jsonLink(id), new Uint8Array(bytes))
  }
}

class KeptReader extends TreeReader {
  constructor(
    repo: Repository,
    private readonly kept: ReadonlyMap<Link, Uint8Array>,
  ) {
    super(repo, 'all')
  }

  override async node(link: Link): Promise<HamtNode> {
    const bytes = this.kept.get(link)
    return bytes ? decodeNode(bytes) : super.node(link)
  }
}
