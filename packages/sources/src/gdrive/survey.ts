import { mapLimit } from '@larder/core'
import type { ReadContext } from '../source.ts'
import type { Api } from './api.ts'
import { Catalog, type Change } from './catalog.ts'
import { fatal } from './errors.ts'
import type { Formats } from './formats.ts'
import { Listings } from './listings.ts'
import { type Contents, readParent } from './parent.ts'
import { applyChanges, mayHaveOrphaned, noTrust, reasonToScan } from './plan.ts'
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
  const { id, driveId } = scope.root
  const settings = [userId, id, driveId ?? '', ...[...formats.values()].map(({ extension }) => extension)].join(',')
  const { contents, remembered } = parent ? await readParent(parent, api.texts) : { contents: new Map() as Contents }
  const old = parent?.snapshot.state ?? {}
  // Even a full scan reads the feed, which knows of new files before listings do.
  const feed = old.token && old.settings === settings ? await api.changes(old.token, driveId) : undefined
  const reason =
    reasonToScan(context, settings, remembered) ??
    (feed ? undefined : 'the change token was refused') ??
    (scope.isMyDrive && mayHaveOrphaned(remembered!, feed!.changes) ? 'a folder has gone out of reach' : undefined)
  const base = { api, scope, formats, hasExclusions: context.exclusions !== undefined }

  if (reason === undefined) {
    const { changes, token } = feed!
    const failed = new Set(remembered!.gaps.map((gap) => gap.sourceId!))
    for (const change of changes) failed.delete(change.id)
    const retried = await mapLimit([...failed], api.client.connections, async (id): Promise<Change[]> => {
      const item = await api.get({ id }).catch(fatal('look up a file that the last backup lacks'))
      return item ? [{ id, item }] : []
    })
    const trust = applyChanges(remembered!, [...changes, ...retried.flat()])
    const listings = new Listings({ ...base, catalog: remembered!.catalog, trust, token })
    await listings.prepare(false)
    return { listings, contents, state: { token, settings, scanned: old.scanned! } }
  }

  log.debug(`Google Drive gets a full scan: ${reason}.`)
  // Before any listing, so that the next run hears of whatever changes during this one.
  const token = feed?.token ?? (await api.startToken(driveId))
  const catalog = new Catalog()
  catalog.apply(feed?.changes ?? [])
  const listings = new Listings({ ...base, catalog, trust: noTrust(), token })
  await listings.prepare(true)
  return { listings, contents, state: { token, settings, scanned: now.toISOString() } }
}
