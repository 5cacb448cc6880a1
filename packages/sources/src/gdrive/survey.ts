import { mapLimit } from '@larder/core'
import type { ReadContext } from '../source.ts'
import type { Api, Changes } from './api.ts'
import { Catalog, type Change } from './catalog.ts'
import { fatal, Refusal } from './errors.ts'
import { Feed } from './feed.ts'
import type { Formats } from './formats.ts'
import { COMPUTERS, type Item, ORPHANS } from './item.ts'
import { Listings, type ListingsContext } from './listings.ts'
import { type Contents, type Remembered, readParent } from './parent.ts'
import { applyChanges, MOST_LOOKUPS, mayHaveOrphaned, noTrust, reasonToScan } from './plan.ts'
import type { Scope } from './scope.ts'
import { Searcher } from './searcher.ts'
import { SharingReader } from './sharing.ts'
import { listUnlogged } from './unlogged.ts'

export interface Survey {
  listings: Listings
  contents: Contents
  root: Item
  /** For the next run. Call it after the walk. */
  state(): Record<string, string>
}

interface Subject {
  api: Api
  scope: Scope
  formats: Formats
  userId: string
  allDrives?: readonly string[]
}

interface Found {
  listings: Listings
  token: string | undefined
  /** When everything was last listed. */
  scanned: string
  orphans: string[]
}

/** Part of the settings, so that a program which keeps other things in its records starts from a full scan. */
const KIND_OF_RECORD = 'with-sharing'
const LOOKUP_ATTEMPTS = 4

/** Finds out what Drive holds: from the parent snapshot and the changes since if it can, otherwise afresh. */
export function survey(subject: Subject, context: ReadContext): Promise<Survey> {
  return new Surveyor(subject, context).run()
}

class Surveyor {
  private readonly feed: Feed
  private readonly sharing: SharingReader
  private readonly old: Record<string, string | undefined>

  constructor(
    private readonly subject: Subject,
    private readonly context: ReadContext,
  ) {
    this.feed = new Feed(subject.api, subject.scope.driveId)
    this.sharing = new SharingReader(subject.api, subject.scope.driveId)
    this.old = context.parent?.snapshot.state ?? {}
  }

  async run(): Promise<Survey> {
    const { context, old } = this
    const { api, scope, formats, userId } = this.subject
    const identity = [userId, scope.root.id, scope.driveId ?? ''].join(',')
    const settings = [identity, ...[...formats.values()].map(({ extension }) => extension), KIND_OF_RECORD].join(',')
    const { contents, remembered } = context.parent
      ? await readParent(context.parent, scope.driveId, api.texts)
      : { contents: new Map() as Contents }

    // Even a full scan reads the feed, which knows of new files before listings do.
    const logged = old.settings?.startsWith(`${identity},`) ? await this.feed.since(old.token) : undefined
    let reason = reasonToScan(context, settings, remembered)
    if (!logged) reason ??= 'the changes since the last snapshot cannot be had'

    const outcome = reason ?? (await this.follow(remembered!, logged!))
    const found = typeof outcome === 'string' ? await this.scan(outcome, logged) : outcome
    this.warnOfMovedComputers(found.listings)

    const { root } = found.listings.context.scope
    return {
      listings: found.listings,
      contents,
      root: { ...root, ...(await this.sharing.ofRoot(root)) },
      state: () => ({ settings, ...this.stateOf(found) }),
    }
  }

  /** Resolves with the reason for a full scan, if it comes upon one. */
  private async follow(remembered: Remembered, { changes, token }: Changes): Promise<Found | string> {
    const { api, scope } = this.subject
    const { connections } = api.client
    const searcher = new Searcher(api, this.feed, token)
    const mixed = idsOf(this.old.mixed)
    const relisting = await listUnlogged({ searcher, scope, remembered, mixed, connections }, changes)
    if (scope.isMyDrive && mayHaveOrphaned(remembered, relisting.changes)) return 'a folder has gone out of reach'

    const failed = new Set(remembered.gaps.map((gap) => gap.sourceId!))
    const isQuiet = relisting.changes.length === 0 && failed.size === 0
    // No listing gives the strays, and the parent snapshot lacks those that were excluded.
    const orphans = idsOf(this.old.orphans)
    const strays = [...(isQuiet ? [] : orphans), ...idsOf(this.old.computers)]
    for (const id of strays) if (!remembered.catalog.get(id)) failed.add(id)
    for (const { id } of relisting.changes) failed.delete(id)

    const retried = await this.lookUp([...failed])
    if (!retried) return 'something that the last snapshot lacks cannot be looked up'
    const trust = applyChanges(remembered, {
      ...relisting,
      changes: [...relisting.changes, ...retried],
      isQuiet: relisting.isQuiet && retried.length === 0,
    })

    const listings = this.listings({ searcher, scope, catalog: remembered.catalog, trust })
    await listings.prepare({ hadOrphans: isQuiet && orphans.length > 0 })
    return { listings, token, scanned: this.old.scanned!, orphans: isQuiet ? orphans : listings.idsIn(ORPHANS) }
  }

  /** `undefined` if Drive fails on one of them. That must neither lose it, as no folder lists an orphan, nor end the run. */
  private async lookUp(ids: string[]): Promise<Change[] | undefined> {
    const { api } = this.subject
    try {
      const items = await mapLimit(ids, api.client.connections, (id) => api.get({ id }, LOOKUP_ATTEMPTS))
      return items.flatMap((item) => (item ? { id: item.id, item } : []))
    } catch (error) {
      if (error instanceof Refusal) return undefined
      throw error
    }
  }

  private async scan(reason: string, logged: Changes | undefined): Promise<Found> {
    const { api, scope } = this.subject
    this.context.log.debug(`Google Drive gets a full scan: ${reason}.`)
    // Before any listing, so that the next run hears of whatever changes during this one.
    const token = logged?.token ?? (await this.feed.end())
    const catalog = new Catalog()
    catalog.apply(logged?.changes ?? [])

    // My Drive was looked up before the token, so no feed would tell that others have since been let in.
    const fresh = scope.isMyDrive && !logged ? await api.get(scope.root).catch(fatal('look up My Drive')) : undefined
    const root = { ...scope.root, shared: scope.root.shared || fresh?.shared }
    const searcher = new Searcher(api, this.feed, token)
    const listings = this.listings({ searcher, scope: { ...scope, root }, catalog, trust: noTrust() })
    await listings.prepare({ isFullScan: true })
    return { listings, token, scanned: this.context.now.toISOString(), orphans: listings.idsIn(ORPHANS) }
  }

  private listings(parts: Pick<ListingsContext, 'searcher' | 'scope' | 'catalog' | 'trust'>): Listings {
    const { api, formats, allDrives } = this.subject
    const hasExclusions = this.context.exclusions !== undefined
    return new Listings({ ...parts, api, formats, allDrives, hasExclusions, sharing: this.sharing })
  }

  private stateOf({ listings, token, scanned, orphans }: Found): Record<string, string> {
    const state: Record<string, string> = { scanned }
    const mixed = listings.mixedFolders()
    // Without a token the next run scans, which is the quicker way to so many folders.
    if (token && mixed.length <= MOST_LOOKUPS) state.token = token

    const excludable = this.context.exclusions === undefined ? {} : { orphans, computers: listings.idsIn(COMPUTERS) }
    for (const [name, ids] of Object.entries({ mixed, ...excludable })) {
      if (ids.length > 0) state[name] = ids.slice(0, MOST_LOOKUPS).join(',')
    }
    return state
  }

  private warnOfMovedComputers(listings: Listings): void {
    const { parent, exclusions, log } = this.context
    const isUpgrade = parent !== undefined && this.old.settings?.endsWith(KIND_OF_RECORD) === false
    if (!isUpgrade || exclusions === undefined || listings.idsIn(COMPUTERS).length === 0) return
    log.warn('Your computers are now saved under "Computers", not "Orphaned files". Check that your exclusions follow.')
  }
}

function idsOf(text: string | undefined): string[] {
  return text?.split(',') ?? []
}
