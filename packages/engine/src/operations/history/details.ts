/** What a record keeps of an item in a service such as Google Drive. */
import type { Filemeta } from '@larder/core'

/** One permission, in the words of Drive's API. */
export interface Grant {
  /** `user`, `group`, `domain` or `anyone`. */
  type: string
  /** Such as `reader`, `commenter`, `writer` or `organizer`. */
  role: string
  emailAddress?: string
  domain?: string
  /** For a domain or anyone: it can be found without its link. */
  allowFileDiscovery?: boolean
  expirationTime?: string
}

export interface SharingInfo {
  /** Who was given access, besides the owner. What a folder grants holds for all beneath it, and is not repeated there. */
  sharing?: Grant[]
  /** The source would not tell all of it, or there was more than a record keeps. */
  sharingIncomplete?: boolean
}

export interface ItemDetails extends SharingInfo {
  /** The source's own id for it. */
  id?: string
  /** An e-mail address. */
  owner?: string
  description?: string
}

export function detailsOf(meta: Filemeta): ItemDetails {
  const { sourceId, extra } = meta
  const details: ItemDetails = sharingOf(meta)
  if (sourceId !== undefined) details.id = sourceId
  if (extra?.owner !== undefined) details.owner = extra.owner
  if (extra?.description !== undefined) details.description = extra.description
  return details
}

export function sharingOf({ extra }: Filemeta): SharingInfo {
  const info: SharingInfo = {}
  const grants = extra?.sharing === undefined ? [] : parseGrants(extra.sharing)
  if (grants?.length) info.sharing = grants
  if (!grants || extra?.sharingGap !== undefined) info.sharingIncomplete = true
  return info
}

/** Any source may write any text there. */
function parseGrants(text: string): Grant[] | undefined {
  try {
    const grants = JSON.parse(text)
    const isGrant = (one: Grant): boolean => typeof one.type === 'string' && typeof one.role === 'string'
    return Array.isArray(grants) && grants.every(isGrant) ? grants : undefined
  } catch {
    return undefined
  }
}
