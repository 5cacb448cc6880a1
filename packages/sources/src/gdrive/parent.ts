import { asFault, type Content, type Filemeta, type Gap, joinPath } from '@larder/core'
import type { EarlierVersion, ReadContext } from '../source.ts'
import { Catalog } from './catalog.ts'
import { holdsStrays, type Item, isUnlogged, itemFromRecord, SHARED_WITH_ME, type Texts } from './item.ts'

/** The content that the parent snapshot holds, by Drive's id. What has a problem has no fingerprint. */
export type Contents = Map<string, EarlierVersion & { fingerprint: string | undefined; content: Content }>

/** Drive as the parent snapshot saw it. */
export interface Remembered {
  catalog: Catalog
  /** From each folder's path to its id. */
  folders: Map<string, string>
  /** From each shortcut's path to its link's target, unless those can change with no entry in the feed. */
  links?: Map<string, string>
  /** Those of the folders that the change log could not vouch for. */
  unlogged: Item[]
  gaps: Gap[]
}

/** `remembered` is absent unless all of the parent could be read. Whatever content could be is still of use. */
export async function readParent(
  { snapshot, tree }: NonNullable<ReadContext['parent']>,
  driveId: string | undefined,
  texts: Texts,
): Promise<{ contents: Contents; remembered?: Remembered }> {
  const contents: Contents = new Map()
  const remembered: Remembered = {
    catalog: new Catalog(),
    folders: new Map(),
    links: new Map(),
    unlogged: [],
    gaps: [],
  }
  const { catalog, folders } = remembered
  let isWhole = true
  const onFault = (error: unknown): [] => {
    asFault(error)
    isWhole = false
    return []
  }

  const left: [Filemeta, string][] = [[snapshot.root, '']]
  for (let next = left.pop(); next; next = left.pop()) {
    const [folder, path] = next
    const parent = folder.sourceId ?? ''
    // What the change log does not cover is listed every time.
    const isCovered = parent !== SHARED_WITH_ME && folder.extra?.driveId === driveId
    if (isCovered) folders.set(path, parent)
    else remembered.links = undefined
    const itself = itemFromRecord(folder, '', texts)
    if (isCovered && itself && isUnlogged(itself)) remembered.unlogged.push(itself)
    for (const record of await tree.list(folder, onFault)) {
      const { fingerprint, content, mtime, problem } = record
      if (record.tree) left.push([record, joinPath(path, record.name)])
      const item = itemFromRecord(record, parent, texts)
      if (!item) isWhole = false
      if (!item || holdsStrays(item.id)) continue
      // Of a file with two parents, the sound record counts.
      if (content && !(problem && contents.has(item.id))) {
        contents.set(item.id, { fingerprint: problem ? undefined : fingerprint, content, mtime, problem })
      }
      if (item.target) remembered.links?.set(joinPath(path, record.name), record.target!)
      if (!isCovered) continue
      const twin = catalog.get(item.id)
      if (twin) catalog.link({ ...twin, rival: twin.rival ?? item.rival }, parent)
      else catalog.put(item)
    }
  }
  remembered.gaps = await tree.gaps(snapshot).catch(onFault)
  isWhole &&= remembered.gaps.length === snapshot.gapCount && remembered.gaps.every((gap) => gap.sourceId)
  return { contents, remembered: isWhole ? remembered : undefined }
}
