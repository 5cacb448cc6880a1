/** What is known of one item in Drive, and how a snapshot's record keeps it for the next run. */
import type { Attributes, Filemeta } from '@larder/core'
import { directSharing, PERMISSION_FIELDS, type Permission, type Sharing } from './grants.ts'

export const NATIVE = 'application/vnd.google-apps.'
export const FOLDER = `${NATIVE}folder`
export const SHORTCUT = `${NATIVE}shortcut`

/** Folders that Drive does not have. No id of Drive's holds a colon. */
export const ORPHANS = 'larder:orphans'
export const COMPUTERS = 'larder:computers'
export const SHARED_WITH_ME = 'larder:shared-with-me'

const LONGEST_DESCRIPTION = 8192

export const FILE_FIELDS =
  'id,name,mimeType,parents,size,createdTime,modifiedTime,version,trashed,explicitlyTrashed,md5Checksum,' +
  'sha256Checksum,headRevisionId,driveId,resourceKey,shortcutDetails,ownedByMe,shared,owners(emailAddress),' +
  'capabilities(canDownload,canListChildren,canShare),sharedWithMeTime,description,hasAugmentedPermissions,' +
  `permissions(${PERMISSION_FIELDS})`

/** A file as the API gives it. */
export interface DriveFile {
  id: string
  name: string
  mimeType: string
  parents?: string[]
  size?: string
  createdTime?: string
  modifiedTime?: string
  version?: string
  trashed?: boolean
  explicitlyTrashed?: boolean
  md5Checksum?: string
  sha256Checksum?: string
  headRevisionId?: string
  driveId?: string
  resourceKey?: string
  shortcutDetails?: { targetId?: string; targetResourceKey?: string }
  ownedByMe?: boolean
  shared?: boolean
  sharedWithMeTime?: string
  owners?: { emailAddress?: string }[]
  capabilities?: { canDownload?: boolean; canListChildren?: boolean; canShare?: boolean }
  description?: string
  /** Never given in a shared drive, and elsewhere only to those who may share the item. */
  permissions?: Permission[]
  /** In a shared drive: something is granted on the item itself. */
  hasAugmentedPermissions?: boolean
}

export interface Item extends Sharing {
  id: string
  name: string
  mimeType: string
  parents: string[]
  /** Milliseconds since 1970. */
  created: number
  modified: number
  /** An upload's length. */
  size?: number
  /** Differs whenever the content may have. It starts with `md5:` or `sha256:` and the checksum, if there is one. */
  revision?: string
  owner?: string
  description?: string
  driveId?: string
  resourceKey?: string
  /** Where a shortcut points. */
  target?: { id: string; resourceKey?: string }
  /** `above`: only because a folder that holds it is. */
  trashed?: 'itself' | 'above'
  mine?: boolean
  /** Someone else owns it. In a shared drive, nobody does. */
  theirs?: boolean
  /** Others may have put files in this folder. */
  shared?: boolean
  /** It is in "Shared with me". */
  isGiven?: boolean
  /** It is the top folder of a computer that Drive for desktop backs up. */
  isComputer?: boolean
  /** It may not be downloaded, or listed. */
  locked?: boolean
  /** In the parent snapshot, the id of the item that had this one's plain name. */
  rival?: string
}

/** Keeps one copy of each text that many items repeat. */
export class Texts {
  private readonly all = new Map<string, string>()

  one<T extends string | undefined>(text: T): T {
    if (text === undefined) return text
    if (!this.all.has(text)) this.all.set(text, text)
    return this.all.get(text) as T
  }
}

export function itemFromFile(file: DriveFile, texts: Texts): Item {
  const isFolder = file.mimeType === FOLDER
  const { targetId, targetResourceKey } = file.shortcutDetails ?? {}
  const { sharing, sharingGap } = sharingOf(file)
  return {
    id: file.id,
    name: file.name,
    mimeType: texts.one(file.mimeType),
    parents: (file.parents ?? []).map((id) => texts.one(id)),
    created: Date.parse(file.createdTime ?? '') || 0,
    modified: Date.parse(file.modifiedTime ?? '') || 0,
    size: file.size === undefined || file.mimeType.startsWith(NATIVE) ? undefined : Number(file.size),
    revision: isFolder ? undefined : revisionOf(file),
    owner: texts.one(file.owners?.[0]?.emailAddress),
    driveId: texts.one(file.driveId),
    resourceKey: file.resourceKey,
    target: targetId === undefined ? undefined : { id: targetId, resourceKey: targetResourceKey },
    trashed: howTrashed(file),
    mine: file.ownedByMe,
    theirs: file.ownedByMe === false,
    shared: file.shared,
    isGiven: file.sharedWithMeTime !== undefined,
    isComputer: isFolder && isComputer(file),
    description: shortened(file.description),
    sharing: texts.one(sharing),
    sharingGap,
    locked: (isFolder ? file.capabilities?.canListChildren : file.capabilities?.canDownload) === false,
  }
}

/** The API has no field for it. But of the user's own folders without a parent, only these cannot be shared. */
function isComputer({ ownedByMe, parents = [], capabilities }: DriveFile): boolean {
  return ownedByMe === true && parents.length === 0 && capabilities?.canShare === false
}

function sharingOf({ driveId, hasAugmentedPermissions, permissions, shared, ownedByMe }: DriveFile): Sharing {
  if (permissions) return directSharing(permissions)
  if (driveId) return hasAugmentedPermissions ? { sharingGap: 'unread' } : {}
  return shared || ownedByMe === false ? { sharingGap: 'hidden' } : {}
}

function shortened(description = ''): string | undefined {
  if (description.length <= LONGEST_DESCRIPTION) return description || undefined
  // The cut may fall within a pair of surrogates.
  return `${description.slice(0, LONGEST_DESCRIPTION).replace(/\p{Cs}$/u, '')}…`
}

function howTrashed({ trashed, explicitlyTrashed }: DriveFile): Item['trashed'] {
  if (!trashed) return undefined
  return explicitlyTrashed === false ? 'above' : 'itself'
}

function revisionOf(file: DriveFile): string | undefined {
  const { md5Checksum, sha256Checksum, headRevisionId, version, modifiedTime } = file
  // The revision's id counts too, since a checksum can be stale.
  if (md5Checksum) return ['md5', md5Checksum.toLowerCase(), headRevisionId].join(':')
  if (sha256Checksum) return ['sha256', sha256Checksum.toLowerCase(), headRevisionId].join(':')
  if (headRevisionId) return ['head', headRevisionId].join(':')
  return version === undefined ? undefined : ['version', version, modifiedTime].join(':')
}

export function checksumOf({ revision = '' }: Item): { algorithm: string; hex: string } | undefined {
  const [algorithm, hex] = revision.split(':')
  return algorithm === 'md5' || algorithm === 'sha256' ? { algorithm, hex: hex! } : undefined
}

/** Whether others may change what this folder holds with no entry in the user's change log. */
export function isUnlogged({ theirs, shared, driveId }: Item): boolean {
  return driveId === undefined && Boolean(theirs || shared)
}

export function isMadeUp(id: string): boolean {
  return id === ORPHANS || id === COMPUTERS || id === SHARED_WITH_ME
}

/** Whether it is one of the made-up folders for what the user owns outside My Drive. */
export function holdsStrays(id: string): boolean {
  return id === ORPHANS || id === COMPUTERS
}

/** It loses every contest for a name to a real item. */
export function madeUpFolder(id: string, name: string, parents: string[] = []): Item {
  return { id, name, mimeType: FOLDER, parents, created: Number.MAX_SAFE_INTEGER, modified: 0 }
}

/** What a record keeps of an item. `name` is the record's. */
export function attributesOf(item: Item, name: string, rival?: string): Omit<Attributes, 'type'> {
  const extra: Record<string, string> = { name: item.name, mimeType: item.mimeType }
  if (!isMadeUp(item.id)) extra.created = new Date(item.created).toISOString()
  if (item.owner) extra.owner = item.owner
  if (item.theirs) extra.theirs = 'true'
  if (item.shared && item.mimeType === FOLDER) extra.shared = 'true'
  if (item.description) extra.description = item.description
  if (item.sharing) extra.sharing = item.sharing
  if (item.sharingGap) extra.sharingGap = item.sharingGap
  if (item.driveId) extra.driveId = item.driveId
  if (item.resourceKey) extra.resourceKey = item.resourceKey
  if (item.target) extra.targetId = item.target.id
  if (item.target?.resourceKey) extra.targetResourceKey = item.target.resourceKey
  if (item.parents.includes(ORPHANS)) extra.lostParents = item.parents.filter((id) => id !== ORPHANS).join(',')
  if (rival) extra.rival = rival
  return { name, mtime: BigInt(item.modified) * 1_000_000n, sourceId: item.id, extra }
}

/** The reverse of `attributesOf`, for a record in the folder `parent`. `undefined` if it is not one of ours. */
export function itemFromRecord(record: Filemeta, parent: string, texts: Texts): Item | undefined {
  const { sourceId: id, extra } = record
  if (id === undefined || extra?.name === undefined || extra.mimeType === undefined) return undefined
  const isStray = holdsStrays(parent)
  return {
    id,
    name: extra.name,
    mimeType: texts.one(extra.mimeType),
    parents: isStray ? (extra.lostParents ?? '').split(',').filter(Boolean) : [parent],
    created: Date.parse(extra.created ?? '') || 0,
    modified: Number(record.mtime / 1_000_000n),
    size: extra.mimeType.startsWith(NATIVE) ? undefined : record.size,
    revision: record.fingerprint?.split(' ')[0],
    owner: texts.one(extra.owner),
    driveId: texts.one(extra.driveId),
    resourceKey: extra.resourceKey,
    target: extra.targetId === undefined ? undefined : { id: extra.targetId, resourceKey: extra.targetResourceKey },
    mine: isStray,
    theirs: extra.theirs !== undefined,
    shared: extra.shared !== undefined,
    isComputer: parent === COMPUTERS,
    description: extra.description,
    sharing: texts.one(extra.sharing),
    sharingGap: extra.sharingGap as Item['sharingGap'],
    rival: extra.rival,
  }
}

/** An export in another format is other content. */
export function fingerprintOf({ revision }: Item, extension: string | undefined): string | undefined {
  return revision && extension ? `${revision} ${extension}` : revision
}
