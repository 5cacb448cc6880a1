/** Finding the paths that a user gives: in which source, where in its snapshot, and where else if it lacks them. */
import {
  asFault,
  earlierInSource,
  isFromFuture,
  LarderError,
  matchesFilter,
  noSuchPath,
  pathAfterMove,
  type Repository,
  rootPathOf,
  type Snapshot,
  shortId,
  sourceKey,
  splitPath,
  stepBack,
  stepsBackOf,
  type TreeEntry,
  TreeReader,
} from '@larder/core'
import { selectToRead } from './choose-snapshot.ts'
import type { Session } from './open.ts'
import type { SnapshotChoice } from './options.ts'
import { isAtOrIn, isFromThisHost, isMachinePath, Places } from './places.ts'

/** An error message is not worth reading more snapshots than this. */
const MOST_SEARCHED = 200

/** Makes the command that gets a path from a snapshot. Both come ready for a shell. */
export type CommandFor = (id: string, path: string) => string

/** As one word for this system's shell. */
export function shellWord(text: string): string {
  if (/^[\w./:@+-]+$/.test(text)) return text
  return process.platform === 'win32' ? `"${text}"` : `'${text.replaceAll("'", "'\\''")}'`
}

/** The snapshots and the index of metadata must be loaded. */
export class Locator {
  private readonly places = new Places()

  /** With `isPlaceMeant`, an absolute path beneath a snapshot's root is never read as a path from that root. */
  constructor(
    private readonly run: { session: Session; repo: Repository; isPlaceMeant?: boolean },
    private readonly tree = new TreeReader(run.repo, 'one'),
  ) {}

  /** The snapshot that a choice means, given the paths that are wanted from it. */
  async choose(choice: SnapshotChoice, paths: readonly string[]): Promise<Snapshot> {
    return (await this.chooseByPlace(choice, paths)) ?? selectToRead(this.run, choice)
  }

  /** `undefined` unless absolute paths decide which source `latest` is of. */
  async chooseByPlace(choice: SnapshotChoice, paths: readonly string[]): Promise<Snapshot | undefined> {
    const steps = stepsBackOf(choice.snapshot ?? 'latest')
    const absolute = paths.filter(isMachinePath)
    if (steps === undefined || absolute.length === 0) return undefined

    const { repo, session, isPlaceMeant } = this.run
    const now = session.clock.now()
    const matches = repo.snapshots.all
      .filter((snapshot) => matchesFilter(snapshot, choice.filter ?? {}))
      .sort((a, b) => Number(isFromFuture(a, now)) - Number(isFromFuture(b, now)))
    const meantBy = (latest: Snapshot): Snapshot | undefined => [latest, ...earlierInSource(latest, matches)][steps]

    // In the first release, a leading slash meant the snapshot's root.
    const usual = matches[0] && meantBy(matches[0])
    if (usual && !isPlaceMeant && (await this.hasFromRoot(usual, absolute))) return undefined

    const sources = this.sourcesCovering(matches, absolute)
    const [newest] = sources
    if (!newest) return undefined

    let chosen = newest
    for (const latest of sources) {
      const meant = meantBy(latest)
      if (!meant || !(await this.mayHave(meant, paths))) continue
      chosen = latest
      break
    }

    const { account, paths: saved } = chosen.source
    const taken = `"latest" is snapshot ${shortId(chosen.id)}, of ${saved.join(', ')} on ${account}`
    if (sources.some(({ source }) => source.account !== account)) {
      repo.log.warn(`Several other hosts have saved this path, and ${taken}. Choose one with --account.`)
    } else if (chosen !== newest) {
      repo.log.warn(`${taken}. Snapshot ${shortId(newest.id)} is newer, but its source lacks the path.`)
    }
    return stepBack(chosen, steps, matches, repo.snapshots, repo.log)
  }

  /** The path from the snapshot's root. If there is no such entry, it is where one would be. */
  async pathIn(snapshot: Snapshot, given: string): Promise<string> {
    const fromRoot = splitPath(given).join('/')
    if (!isMachinePath(given)) return fromRoot
    return (await this.find(snapshot, given))?.path ?? this.places.pathsIn(snapshot, given)[0] ?? fromRoot
  }

  /** A missing entry is an error, which names an earlier snapshot that has it. */
  async require(snapshot: Snapshot, given: string, commandFor: CommandFor): Promise<TreeEntry> {
    const entry = await this.find(snapshot, given)
    if (!entry) throw await this.missing(snapshot, given, commandFor)
    return entry
  }

  /** Tells whether an entry is at or beneath one of the paths, if any are given. Some snapshot must have each. */
  async scopeOf(snapshots: readonly Snapshot[], paths: readonly string[]): Promise<(path: string) => boolean> {
    const folders: string[] = []
    for (const given of paths) {
      const entries = await Promise.all(snapshots.map((snapshot) => this.find(snapshot, given)))
      const found = entries.flatMap((entry) => (entry ? [entry.path] : []))
      if (found.length === 0) throw await this.missing(snapshots[0]!, given, (id, path) => `larder ls ${id} ${path}`)
      folders.push(...found)
    }
    return (path) => paths.length === 0 || folders.some((folder) => isAtOrIn(path, folder))
  }

  /** `undefined` if the snapshot has no such entry. */
  async find(snapshot: Snapshot, given: string): Promise<TreeEntry | undefined> {
    const isPlace = this.run.isPlaceMeant && this.places.pathsIn(snapshot, given).length > 0
    const fromRoot = isPlace ? undefined : await this.tree.lookup(snapshot.root, given)
    if (fromRoot) return { path: splitPath(given).join('/'), meta: fromRoot }

    for (const path of this.places.pathsIn(snapshot, given)) {
      const meta = await this.tree.lookup(snapshot.root, path)
      if (meta) return { path, meta }
    }
    return undefined
  }

  /** Damage must not make `latest` pass on to another snapshot in silence. Reading this one will report it. */
  async mayHave(snapshot: Snapshot, paths: readonly string[]): Promise<boolean> {
    for (const path of paths) {
      if ((await this.find(snapshot, path).catch(asFault)) === undefined) return false
    }
    return true
  }

  private async hasFromRoot({ root }: Snapshot, paths: readonly string[]): Promise<boolean> {
    for (const path of paths) {
      if ((await this.tree.lookup(root, path).catch(asFault)) === undefined) return false
    }
    return true
  }

  /** The first snapshot of each source that was to save these places: this host's, if it has any. */
  private sourcesCovering(snapshots: readonly Snapshot[], paths: readonly string[]): Snapshot[] {
    const sources = new Map<string, Snapshot>()
    for (const snapshot of snapshots) {
      const key = sourceKey(snapshot.source)
      if (!sources.has(key) && paths.every((path) => this.places.covers(snapshot, path))) sources.set(key, snapshot)
    }

    const all = [...sources.values()]
    return all.some(isFromThisHost) ? all.filter(isFromThisHost) : all
  }

  private async missing(snapshot: Snapshot, given: string, commandFor: CommandFor): Promise<LarderError> {
    const root = rootPathOf(snapshot)
    const lacks = `The snapshot has no "${given}".`

    for (const earlier of earlierInSource(snapshot, this.run.repo.snapshots.all).slice(0, MOST_SEARCHED)) {
      const moved = isMachinePath(given) ? undefined : pathAfterMove(given, root, rootPathOf(earlier))
      const entry = await this.find(earlier, moved ?? given).catch(asFault)
      if (!entry || entry instanceof LarderError) continue

      const { path } = entry
      const id = shortId(earlier.id)
      const command = commandFor(id, shellWord(path.startsWith('-') ? `./${path}` : path || '.'))
      return new LarderError(
        'NOT_FOUND',
        `${lacks} It was last in ${id}, of ${earlier.time.toISOString()}, and "${command}" gets it from there.`,
      )
    }

    if (!isMachinePath(given) || root === undefined) return noSuchPath(splitPath(given).join('/'))
    return new LarderError(
      'NOT_FOUND',
      `${lacks} It is ${shortId(snapshot.id)}, of ${snapshot.source.paths.join(', ')}; "larder history" looks for a path in all snapshots, and "larder find" for a name.`,
    )
  }
}
