/** Who has access to an item, as a record keeps it. No I/O. */

/** As the API gives it. */
export interface Permission {
  type?: string
  role?: string
  emailAddress?: string
  domain?: string
  allowFileDiscovery?: boolean
  expirationTime?: string
  permissionDetails?: { role?: string; inherited?: boolean }[]
}

export interface Sharing {
  /** The grants in JSON, if there are any. */
  sharing?: string
  /** Why they are not all there. `unread`: they are still to be asked for. `hidden`: Drive does not tell this account. */
  sharingGap?: 'unread' | 'hidden' | 'cut'
}

export const PERMISSION_FIELDS =
  'type,role,emailAddress,domain,allowFileDiscovery,expirationTime,permissionDetails(role,inherited)'

const MOST_GRANTS = 200

/** What an item inherits is left to its folder's record: Drive reports no change to the items beneath a folder. */
export function directSharing(permissions: readonly Permission[]): Sharing {
  const direct = permissions.flatMap((permission) => {
    const { permissionDetails: details = [] } = permission
    if (details.length === 0) return permission
    const own = details.find(({ inherited }) => !inherited)
    return own ? { ...permission, role: own.role ?? permission.role } : []
  })
  return allSharing(direct)
}

/** In a fixed order, so that the same grants give the same record. */
export function allSharing(permissions: readonly Permission[]): Sharing {
  const texts = permissions.filter(({ role }) => role !== 'owner').map(grantJson)
  const grants = [...new Set(texts)].sort()
  return {
    sharing: grants.length > 0 ? `[${grants.slice(0, MOST_GRANTS).join(',')}]` : undefined,
    sharingGap: grants.length > MOST_GRANTS ? 'cut' : undefined,
  }
}

/** The type comes first, so that `anyone` and `domain` sort ahead of the users who may be cut off. */
function grantJson({ type, role, emailAddress, domain, allowFileDiscovery, expirationTime }: Permission): string {
  return JSON.stringify({ type, role, emailAddress, domain, allowFileDiscovery, expirationTime })
}
