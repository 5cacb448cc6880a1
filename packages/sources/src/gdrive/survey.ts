import { mapLimit } from '@larder/core'
import type { ReadContext } from '../source.ts'
import type { Api } from './api.ts'
import { Catalog, type Change } from './catalog.ts'
import { fatal } from './errors.ts'
import type { Formats } from './formats.ts'
import { Listings } from './listings.ts'
import { type Contents, readParent } from './parent.ts'
import { applyChanges, MOST_LOOKUPS, mayHaveOrphaned, noTrust, reasonToScan } from './plan.ts'
import type { Scope } from './scope.ts'

export interface Survey {
  listings: Listings
  contents: Contents
  /** For the next run. */
  state: Record<string, string>
}

/** Finds out what Drive holds: from the parent snapshot and the changes since if it can, otherwise afresh. */
export async function survey(
  { api, scope, formats, userId }: { api: Api; scope: Scope; formats: Formats; userId: string },
  context: ReadContext,
): Promise<Survey> {
  const { parent, log, now } = context
  const { driveId } = scope
  const settings = [
    userId,
    scope.root.id,
    driveId ?? '',
    ...[...formats.values()].map(({ extension }) => extension),
  ].join(',')
  const { contents, remembered } = parent
    ? await readParent(parent, driveId, api.texts)
    : { contents: new Map() as Contents }
  const old = parent?.snapshot.state ?? {}
  // Even a full scan reads the feed, which knows of new files before listings do.
  const feed = old.token && old.settings === settings ? await api.changes(old.token, driveId) : undefined
  const reason =
    reasonToScan(context, settings, remembered) ??
    (feed ? undefined : 'the change token was refused') ??
    (scope.isMyDrive && mayHaveOrphaned(remembered!, feed!.changes) ? 'a folder has gone out of reach' : undefined)
  const orphanState = (ids: string[]): Record<string, string> =>
    context.exclusions !== undefined && ids.length > 0 ? { orphans: ids.slice(0, MOST_LOOKUPS).join(',') } : {}
  const base = { api, scope, formats, hasExclusions: context.exclusions !== undefined }

  if (reason === undefined) {
    const { changes, token } = feed!
    const failed = new Set(remembered!.gaps.map((gap) => gap.sourceId!))
    // No listing gives the orphans, and the parent snapshot lacks those that were excluded.
    const orphans = old.orphans?.split(',') ?? []
    const isQuiet = changes.length === 0 && failed.size === 0
    for (const id of isQuiet ? [] : orphans) if (!remembered!.catalog.get(id)) failed.add(id)
    for (const change of changes) failed.delete(change.id)
    const retried = await mapLimit([...failed], api.client.connections, async (id): Promise<Change[]> => {
      const item = await api.get({ id }).catch(fatal('look up a file that the last backup lacks'))
      return item ? [{ id, item }] : []
    })

    const trust = applyChanges(remembered!, [...changes, ...retried.flat()])
    const listings = new Listings({ ...base, catalog: remembered!.catalog, trust, token })
    await listings.prepare({ hadOrphans: isQuiet && orphans.length > 0 })
    const kept = isQuiet ? orphans : listings.orphans()
    return { listings, contents, state: { token, settings, scanned: old.scanned!, ...orphanState(kept) } }
  }

  log.debug(`Google Drive gets a full scan: ${reason}.`)
  // Before any listing, so that the next run hears of whatever changes during this one.
  const token = feed?.token ?? (await api.startToken(driveId))
  const catalog = new Catalog()
  catalog.apply(feed?.changes ?? [])
  // My Drive was looked up before the token, so no feed would tell that others have since been let in.
  const fresh = scope.isMyDrive && !feed ? await api.get(scope.root).catch(fatal('look up My Drive')) : undefined
  const root = { ...scope.root, shared: scope.root.shared || fresh?.shared }
  const listings = new Listings({ ...base, scope: { ...scope, root }, catalog, trust: noTrust(), token })
  await listings.prepare({ isFullScan: true })
  return {
    listings,
    contents,
    state: { token, settings, scanned: now.toISOString(), ...orphanState(listings.orphans()) },
  }
}
