/** Which key holds what. Keys that fit none of these patterns are somebody's litter, and are ignored. */
import type { ObjectStore, StoredObject } from './store.ts'

/** Chunks lie in `data` packs, and all metadata in `tree` packs. */
export type PackKind = 'data' | 'tree'
export const PACK_KINDS: readonly PackKind[] = ['tree', 'data']

export type Folder = 'keys' | 'snapshot' | 'lease' | 'claim' | 'retire'

export interface Listed extends StoredObject {
  /** 64 hex digits. */
  id: string
}

export type PackListing = Record<PackKind, Listed[]>

export const CONFIG_KEY = 'config'

const ID = /^[0-9a-f]{64}$/
const PACK_KEY = /^pack\/(data|tree)\/([0-9a-f]{2})\/(\2[0-9a-f]{62})$/

export function isId(text: string): boolean {
  return ID.test(text)
}

export function shortId(id: string): string {
  return id.slice(0, 8)
}

export function objectKey(folder: Folder, id: string): string {
  return `${folder}/${id}`
}

export function packKey(kind: PackKind, id: string): string {
  return `pack/${kind}/${id.slice(0, 2)}/${id}`
}

export async function listFolder(store: ObjectStore, folder: Folder, idPrefix = ''): Promise<Listed[]> {
  const found: Listed[] = []
  for await (const object of store.list(objectKey(folder, idPrefix))) {
    const id = object.key.slice(folder.length + 1)
    if (isId(id)) found.push({ ...object, id })
  }
  return found
}

/** Lists the packs of one kind, or of both in one pass. */
export async function listPacks(store: ObjectStore, only?: PackKind): Promise<PackListing> {
  const found: PackListing = { data: [], tree: [] }
  for await (const object of store.list(only ? `pack/${only}/` : 'pack/')) {
    const pack = listedPack(object)
    if (pack) found[object.key.startsWith('pack/data/') ? 'data' : 'tree'].push(pack)
  }
  return found
}

export function listedPack(object: StoredObject): Listed | undefined {
  const id = PACK_KEY.exec(object.key)?.[3]
  return id === undefined ? undefined : { ...object, id }
}
