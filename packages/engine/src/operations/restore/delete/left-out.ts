/** What a snapshot's backup left out, or would have. Where its rules disagree, the one that spares more wins. */
import { lstatSync, readFileSync } from 'node:fs'
import {
  decodeText,
  type Filemeta,
  type Gap,
  MiB,
  machinePath,
  type Repository,
  readFile,
  rootPathOf,
  type Snapshot,
  type TreeReader,
} from '@larder/core'
import { osPath } from '@larder/os'
import { rulesInSnapshot } from '../../../exclusions/in-snapshot.ts'
import { realLocation } from '../../../exclusions/links.ts'
import { folded, type Pattern, patternsIn } from '../../../exclusions/patterns.ts'
import { IGNORE_FILE, type RulesRecord } from '../../../exclusions/record.ts'
import { RuleList } from '../../../exclusions/rule-list.ts'
import { isFromThisHost, namedPathsOf } from '../../../session/places.ts'

export interface IgnoreFile {
  folder: string
  rules: RuleList
}

interface Saved {
  repo: Repository
  tree: TreeReader
  snapshot: Snapshot
  record: RulesRecord
  gaps: readonly Gap[]
}

/** A backup uses no larger one. */
const LARGEST_IGNORE_FILE = 1 * MiB

export class LeftOut {
  /** The paths that the backup was given. Only what is at or beneath them was looked at. */
  readonly named: ReadonlySet<string>
  private readonly gaps: ReadonlySet<string>
  private readonly tooLarge: ReadonlySet<string>
  private readonly markers: ReadonlySet<string>

  private constructor(
    private readonly saved: Saved,
    private readonly given: RuleList,
  ) {
    this.named = new Set(namedPathsOf(saved.snapshot).map(({ path }) => path))
    this.gaps = new Set(saved.gaps.map(({ path }) => path))
    this.tooLarge = new Set(saved.record.tooLarge)
    this.markers = new Set(saved.record.markers.map(folded))
  }

  static async of(saved: Saved): Promise<LeftOut> {
    const { record, snapshot, tree } = saved
    const patterns = record.patterns.map((written) => ({ ...written, env: record.variables }))
    const given = await rulesInSnapshot(patterns, snapshot, tree)

    // A pattern may go by where a named link leads.
    const root = rootPathOf(snapshot)
    if (root !== undefined && given.hasPaths && isFromThisHost(snapshot)) {
      for (const { path } of namedPathsOf(snapshot)) given.enterNamed(path, realLocation(root, path))
    }
    return new LeftOut(saved, given)
  }

  isGap(path: string): boolean {
    return this.gaps.has(path)
  }

  /** Callers walk from the top, and so have dealt with the entry's folders. */
  excludes(path: string, isFolder: boolean, files: readonly IgnoreFile[]): boolean {
    if (this.tooLarge.has(path) || this.given.excludes(path, isFolder)) return true
    return files.some(({ folder, rules }) =>
      rules.excludes(folder === '' ? path : path.slice(folder.length + 1), isFolder),
    )
  }

  hasMarker(names: readonly string[]): boolean {
    return this.markers.size > 0 && names.some((name) => this.markers.has(folded(name)))
  }

  /** A folder's ignore file as the backup found it, and as it is at `place`. */
  async ignoreFilesIn(folder: string, meta: Filemeta | undefined, place: string | undefined): Promise<IgnoreFile[]> {
    const { repo, tree, snapshot, record } = this.saved
    const contents: Uint8Array[] = []

    const saved = meta && (await tree.lookup(meta, IGNORE_FILE))
    if (saved?.type === 'file' && saved.size <= LARGEST_IGNORE_FILE) {
      const pieces: Uint8Array[] = []
      for await (const piece of readFile(repo, tree, saved)) pieces.push(Buffer.from(piece))
      contents.push(Buffer.concat(pieces))
    }

    const path = place && osPath(`${place}/${IGNORE_FILE}`)
    const stats = path ? lstatSync(path, { throwIfNoEntry: false }) : undefined
    if (path && stats?.isFile() && stats.size <= LARGEST_IGNORE_FILE) contents.push(readFileSync(path))

    const root = rootPathOf(snapshot)
    const paths = root === undefined ? [] : [machinePath(root, folder)]
    const lists: { pattern: string }[][] = contents.map((bytes) =>
      patternsIn(decodeText(bytes, IGNORE_FILE), IGNORE_FILE),
    )
    const unsaved = record.unsaved?.find((file) => file.folder === folder)
    if (unsaved) lists.push(unsaved.patterns.map((pattern) => ({ pattern })))

    const files: IgnoreFile[] = []
    for (const written of lists) {
      const patterns: Pattern[] = written.map((pattern) => ({ ...pattern, env: record.variables }))
      files.push({
        folder,
        rules: await RuleList.of(patterns, { paths, has: async () => false, ignoreFileIn: folder }),
      })
    }
    return files
  }
}
