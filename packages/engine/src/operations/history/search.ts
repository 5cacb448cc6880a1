/** Looking through all snapshots: for a pattern, or for the versions of one path. */
import {
  asFault,
  isWindowsPath,
  LarderError,
  machineNames,
  matchesFilter,
  type Repository,
  type Snapshot,
  type SnapshotFilter,
  type SourceInfo,
  settleAll,
  splitPath,
  type TreeEntry,
  TreeFinder,
  TreeReader,
  throwIfAborted,
  versionsOf,
} from '@larder/core'
import { compileRules, isMatched, isUsable } from '../../exclusions/patterns.ts'
import type { OperationOptions } from '../../session/environment.ts'
import { Faults } from '../../session/faults.ts'
import { begin, type OpenRepository } from '../../session/open.ts'
import { isAtOrIn, isMachinePath, Places } from '../../session/places.ts'
import { type EntryInfo, entryInfo } from './browse.ts'

export interface FindOptions extends OperationOptions {
  /** In the syntax of `.gitignore`: a name at any depth, or with a `/` a path from the root or an absolute one. */
  pattern: string
  ignoreCase?: boolean
  filter?: SnapshotFilter
}

export interface HistoryOptions extends OperationOptions {
  /** Literal, and absolute or relative to a snapshot's root. It is followed across a move of its source's root. */
  path: string
  filter?: SnapshotFilter
}

export interface Match extends EntryInfo {
  /** The id of a snapshot that holds the entry. */
  snapshot: string
  /** That snapshot's time. */
  created: Date
}

export interface Version extends Match {
  source: SourceInfo
  /** The time of the oldest snapshot that holds this version. `snapshot` is the newest. */
  firstSeen: Date
  /** How many snapshots hold it. */
  snapshots: number
  /** `changed` while it was read, or partly `lost` since. */
  problem?: string
}

const NO_SNAPSHOT = 'There is no snapshot to look in; "larder snapshots" lists them.'

/** Every match in every snapshot, newest snapshot first. Damage is passed over, and thrown at the end. */
export async function* find(repository: OpenRepository, options: FindOptions): AsyncGenerator<Match> {
  // macOS stores an accent apart from its letter, and keyboards send the two as one.
  const compose = /[^ -~]/.test(options.pattern)
  const fold = (text: string): string => {
    const cased = options.ignoreCase ? text.toLowerCase() : text
    return compose ? cased.normalize('NFC') : cased
  }
  // With one pattern there is nothing to negate.
  const rule = compileRules([fold(options.pattern).replace(/^!/, '\\!')])[0]!

  const { repo, snapshots, faults } = await load(repository, options)
  if (snapshots.length === 0) repo.log.warn(NO_SNAPSHOT)

  // One finder serves all snapshots, so that a folder which they share is searched once.
  let current: Snapshot
  const tree = new TreeReader(repo, 'all')
  const onFault = (path: string, error: unknown): void => faults.noteIn(current, path, error)
  const finder = new TreeFinder(tree, {
    matches: ({ path, meta }) => rule.matches(fold(path), fold(meta.name), meta.type === 'dir'),
    anywhere: !options.pattern.slice(0, -1).includes('/'),
    onFault,
  })
  const finderByPlace = findersByPlace(tree, options.pattern, fold)

  for (const snapshot of snapshots) {
    current = snapshot
    throwIfAborted(repo.signal)
    let isFound = false
    for (const entry of await finder.find(snapshot.root)) {
      isFound = true
      yield matchInfo(snapshot, entry)
    }

    if (isFound) continue
    for (const entry of (await finderByPlace(snapshot)?.find(snapshot.root)) ?? []) yield matchInfo(snapshot, entry)
  }
  faults.check()
}

/** For an absolute pattern: a search by where each entry was. Snapshots that were made in one place share it. */
function findersByPlace(
  tree: TreeReader,
  pattern: string,
  fold: (text: string) => string,
): (snapshot: Snapshot) => TreeFinder | undefined {
  const places = new Places()
  const finders = new Map<string, TreeFinder>()

  return (snapshot) => {
    const anchors = isMachinePath(pattern) ? places.anchorsOf(snapshot) : []
    if (anchors.length === 0) return undefined

    const spell = (text: string): string => fold(isWindowsPath(anchors[0]!.at) ? text.toLowerCase() : text)
    const ending = pattern.endsWith('/') ? '/' : ''
    const globs = places.spellingsOf(pattern, snapshot).map((glob) => `/${machineNames(glob).join('/')}${ending}`)
    const key = JSON.stringify([anchors, globs])
    if (finders.has(key)) return finders.get(key)

    const rules = compileRules(globs.filter(isUsable).map(spell))
    const tops = anchors.map(({ path, at }) => ({ folder: path, names: machineNames(at) }))
    const matches = ({ path, meta }: TreeEntry): boolean =>
      tops.some(({ folder, names }) => {
        if (!isAtOrIn(path, folder)) return false
        const place = [...names, ...splitPath(path.slice(folder.length))].join('/')
        return isMatched(rules, spell(place), meta.type === 'dir')
      })

    // The search from the root has noted any damage.
    finders.set(key, new TreeFinder(tree, { matches, onFault: (_path, error) => asFault(error) }))
    return finders.get(key)
  }
}

/** A path's distinct contents, source by source and newest first. Damage is passed over, and thrown at the end. */
export async function* history(repository: OpenRepository, options: HistoryOptions): AsyncGenerator<Version> {
  const path = splitPath(options.path).join('/')
  const { repo, snapshots, faults } = await load(repository, options)
  const places = new Places()
  const versions = await versionsOf(
    new TreeReader(repo),
    snapshots,
    path,
    (snapshot, error) => faults.noteIn(snapshot, path, error),
    (snapshot) => places.pathsIn(snapshot, options.path),
  )

  for (const { snapshot, path: found, meta, heldBy } of versions) {
    yield {
      ...matchInfo(snapshot, { path: found || '.', meta }),
      source: snapshot.source,
      firstSeen: heldBy.at(-1)!.time,
      snapshots: heldBy.length,
      problem: meta.problem,
    }
  }
  faults.check()

  if (versions.length > 0) return
  throw new LarderError(
    'NOT_FOUND',
    snapshots.length === 0
      ? NO_SNAPSHOT
      : `No snapshot has "${options.path}". Paths are relative to a snapshot's root, or absolute; "larder find" searches by name.`,
  )
}

async function load(
  repository: OpenRepository,
  options: OperationOptions & { filter?: SnapshotFilter },
): Promise<{ repo: Repository; faults: Faults; snapshots: Snapshot[] }> {
  const { repo } = begin(repository, options)
  const [index] = await settleAll([repo.loadSnapshots(), repo.loadPacks('tree')])
  const faults = new Faults()
  faults.noteUnreadable(index)
  return { repo, faults, snapshots: index.all.filter((snapshot) => matchesFilter(snapshot, options.filter ?? {})) }
}

function matchInfo({ id, time }: Snapshot, entry: TreeEntry): Match {
  return { snapshot: id, created: time, ...entryInfo(entry) }
}
