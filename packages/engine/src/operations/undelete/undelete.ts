/** Makes a wiped or overwritten repository whole again from a bucket's old versions, in place. */
import {
  CONFIG_KEY,
  DEFAULT_CHUNK_SIZES,
  hasCode,
  LarderError,
  type Log,
  type ObjectStore,
  type Repository,
  shortId,
  visibleVersion,
} from '@larder/core'
import { checkAsOf, listHistories } from '../../session/as-of.ts'
import { credentialOf } from '../../session/credential.ts'
import { type Environment, environmentOf, withProgress } from '../../session/environment.ts'
import { abortable, begin, handleFor, pinnedIdOf, type Session } from '../../session/open.ts'
import { unpinned } from '../../session/unpinned.ts'
import { asidePrefix, Execution, OutdatedPlanError } from './execute.ts'
import { Occupants } from './occupants.ts'
import type { UndeleteOptions, UndeleteResult } from './options.ts'
import { teachFooters } from './packs.ts'
import { isVisible, Past } from './past.ts'
import { makePlan, type Plan, type Site } from './plan.ts'
import { Reviver } from './reviver.ts'
import { findSlots } from './slots.ts'
import { genuineConfig, unlockFromVersions } from './unlocking.ts'

const MOST_PLANS = 5

export async function undelete(options: UndeleteOptions): Promise<UndeleteResult> {
  const { asOf, signal, dryRun, keys: named = [] } = options
  checkAsOf(asOf)
  const environment = environmentOf(options)
  const reading = abortable(options.store, signal)

  let site = await readSite(reading, environment)
  const session = await openSession(site, options, environment)
  const choice = { keys: session.keys, opener: session.slot.id, asOf, named }
  const writing = { store: abortable(session.store, signal), clock: session.clock, signal }
  const reviver = new Reviver(writing, !isAwaitingSweep(site))

  const plans: Plan[] = []
  for (;;) {
    const plan = await withProgress(options, 'undelete', (progress) => makePlan(site, choice, progress, signal))
    plans.push(plan)
    refuseToDisplaceForNothing(plan, options)

    const start = () => begin(handleFor(session), options)
    const execution = new Execution(site, plan, reviver, start())
    try {
      if (!dryRun) await execution.perform({ singly: plans.length === MOST_PLANS })
    } catch (error) {
      if (!(error instanceof OutdatedPlanError) || plans.length === MOST_PLANS) throw error
      site = await readSite(reading, environment)
      continue
    }

    const result = resultOf(site, plans, execution, reviver, session)
    if (!dryRun && result.packsRestored + result.snapshotsRestored.length > 0) await saveCatalogs(start().repo, plan)
    warnOfRest(plan, session, environment.log)
    return result
  }
}

async function readSite(store: ObjectStore, { log, primitives }: Environment): Promise<Site> {
  const past = new Past(store, log, await listHistories(store))
  return { past, occupants: await Occupants.read(past), slots: await findSlots(past, primitives) }
}

async function openSession(site: Site, options: UndeleteOptions, environment: Environment): Promise<Session> {
  const { store, signal, askPassword } = options
  const pinnedId = pinnedIdOf(options)
  if (site.slots.slots.length === 0) {
    throw new LarderError(
      'NO_REPOSITORY',
      `No version of any key slot is left at ${store.location}, so nothing there can be opened. Check the location.`,
    )
  }

  const { keys, slot } = await unlockFromVersions({
    location: store.location,
    primitives: environment.primitives,
    signal,
    askPassword,
    credential: await credentialOf(options),
    slots: site.slots.slots,
    wanted: wantedIds(site, pinnedId, options.asOf),
  })
  keys.requireFull('undelete')

  const genuine = genuineConfig(site.occupants, keys, options.asOf)
  const config = genuine?.config ?? { id: keys.repositoryId, created: slot.created, chunker: DEFAULT_CHUNK_SIZES }
  const guarded = slot.lock.type === 'age' && pinnedId === undefined ? unpinned(store) : store
  return { ...environment, store: guarded, keys, slot, config, configIsLost: !genuine }
}

/** The empty start fits a repository of whose config no version is left. */
function wantedIds({ past, occupants }: Site, pinnedId: string | undefined, asOf: Date | undefined): string[] {
  if (!asOf) return pinnedId ? [pinnedId] : [...occupants.byPreference, '']

  const { location } = past.store
  const id = visibleVersion(past.histories.get(CONFIG_KEY) ?? [], asOf) && occupants.at(asOf)
  if (!id) {
    throw new LarderError(
      'NO_REPOSITORY',
      `There was no repository at ${location} as of ${asOf.toISOString()}. Choose a time before it was lost, or leave --as-of out.`,
    )
  }
  if (id.startsWith(pinnedId ?? '')) return [id]
  throw new LarderError(
    'WRONG_REPOSITORY',
    `The repository at ${location} then had the id ${id}, not the one that was asked for.`,
  )
}

/**
 * On B2, a prune leaves a notice of what is hidden, and 30 days later it erases those versions by their ids. It may have
 * listed them already. A version whose marker is removed would be erased all the same, and a copy would not.
 */
function isAwaitingSweep({ past }: Site): boolean {
  return past.under('hidden/').some(isVisible)
}

function refuseToDisplaceForNothing({ foreign, snapshots }: Plan, { repositoryId, asOf }: UndeleteOptions): void {
  if (!foreign || snapshots.count > 0 || repositoryId !== undefined || asOf !== undefined) return
  const id = foreign.config.repositoryId
  throw new LarderError(
    'REFUSED',
    `No snapshot of the earlier repository can be made whole, so the present one was left in place. To undelete in that, give --repo-id ${id}.`,
  )
}

/** Each plan but the last was cut short, after it had done a part of its work. */
function resultOf(
  { past, occupants }: Site,
  plans: readonly Plan[],
  execution: Execution,
  reviver: Reviver,
  { keys }: Session,
): UndeleteResult {
  const last = plans.at(-1)!
  const errors = [...last.snapshots.errors, ...execution.errors]
  const failed = new Set(errors.map(({ snapshot }) => snapshot))
  const snapshots = new Set(plans.flatMap(({ snapshots }) => snapshots.whole.map(({ value }) => value.id)))
  const packs = new Map(plans.flatMap(({ packs }) => packs.map(({ id, version }) => [id, version.size] as const)))
  const junk = new Set(plans.flatMap(({ junk }) => junk.map(([newest]) => newest!.key)))
  for (const { key } of execution.refused) junk.delete(key)

  const movedId = plans.find(({ foreign }) => foreign)?.foreign?.config.repositoryId
  const placeOf = (id: string): string => `${past.store.location}/${asidePrefix(id)}`.slice(0, -1)
  return {
    repositoryId: keys.repositoryId,
    configRestored: last.config !== undefined,
    keysRestored: [...new Set(plans.flatMap(({ slots }) => slots.revive.map(({ value }) => value.id)))],
    keysLeft: last.slots.left,
    snapshotsRestored: [...snapshots].filter((id) => !failed.has(id)),
    snapshotsLeft: last.snapshots.left,
    snapshotsErased: last.snapshots.erased,
    packsRestored: packs.size,
    bytesRestored: [...packs.values()].reduce((sum, size) => sum + size, 0),
    objectsCopied: reviver.copied.size,
    objectsHidden: junk.size,
    movedAside: movedId ? { repositoryId: movedId, location: placeOf(movedId) } : undefined,
    otherRepositories: occupants.byPreference.filter((id) => id !== keys.repositoryId),
    errors,
    refused: execution.refused,
  }
}

/** Without them, each later run would read every footer. */
async function saveCatalogs(repo: Repository, { allPacks }: Plan): Promise<void> {
  try {
    teachFooters(repo, allPacks)
    await repo.loadSnapshots()
    await repo.loadPacks('tree', 'data')
    await repo.saveCatalogs()
  } catch (error) {
    if (!hasCode(error, 'STORE_FAILED')) throw error
    repo.log.warn(`The catalogs were not saved, which only slows the next run: ${error.message}`)
  }
}

function warnOfRest({ slots, damagedPacks }: Plan, { slot, configIsLost }: Session, log: Log): void {
  if (configIsLost) log.warn('No genuine version of the config is left. "larder repair" writes it again.')
  if (damagedPacks > 0) log.warn(`No version of ${damagedPacks} of the packs is sound. Run "larder repair".`)

  if (slots.left.some(({ id }) => id === slot.id)) {
    const id = shortId(slot.id)
    log.warn(
      `The key that you gave, ${id}, was removed, and opens the repository again only after "larder undelete --key ${id}".`,
    )
  }
  if (slots.newer.length > 0) {
    const ids = slots.newer.map(shortId).join(', ')
    log.warn(`Keys were added after that time, and stay: ${ids}. "larder key remove" removes any that are not yours.`)
  }
}
