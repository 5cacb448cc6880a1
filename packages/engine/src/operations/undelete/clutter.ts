/** Markers, catalogs and other hints never come back. Those in sight that are not the repository's own must go. */
import { type Context, equalBytes, PACK_KINDS, Repository, readMarkers, SILENT, visibleVersion } from '@larder/core'
import type { OldPack } from './packs.ts'
import { type History, isVisible, type Past, wasOverwritten } from './past.ts'

/** Whoever reads these checks them, and does without them. */
const HINT_FOLDERS = ['index/', 'checkpoint/', 'report/']

export async function findClutter(
  past: Past,
  { keys, signal }: Pick<Context, 'keys' | 'signal'>,
  packs: readonly OldPack[],
  isForeign: (history: History) => boolean,
): Promise<History[]> {
  // The versions that the listing showed, so that nothing is judged that was written since.
  const visible = [...past.histories.values()].flatMap((history) => visibleVersion(history) ?? [])
  const repo = new Repository({ ...past.showing(visible), keys, signal, log: SILENT })
  const bad = [...(await damagedMarkers(repo)), ...(await falseCatalogs(repo, past, packs))]

  const hints = HINT_FOLDERS.flatMap((folder) => past.under(folder)).filter(isVisible)
  const strange = hints.filter((history) => wasOverwritten(history) || isForeign(history))
  return [...new Set([...bad.map((key) => past.histories.get(key)!), ...strange])]
}

/** One that opens stays, though it may be forged: a prune may be acting on it, and retirement is never revoked. */
async function damagedMarkers(repo: Repository): Promise<string[]> {
  const damaged: string[] = []
  for (const kind of ['lease', 'claim', 'retire'] as const) {
    await readMarkers(repo, kind, ({ key }, error) => {
      if (error.code !== 'DAMAGED') throw error
      damaged.push(key)
    })
  }
  return damaged
}

/** Those that do not open, and all of a kind if one of them contradicts a pack's own footer. */
async function falseCatalogs(repo: Repository, past: Past, packs: readonly OldPack[]): Promise<string[]> {
  const listing = past.under('index/').flatMap((history) => visibleVersion(history) ?? [])
  const keys: string[] = []
  for (const { catalogs } of [repo.snapshots, repo.packs.tree, repo.packs.data]) {
    await catalogs.load(listing)
    keys.push(...[...catalogs.faults.keys()].filter((key) => !catalogs.unread.has(key)))
  }

  const isContradicted = ({ kind, id, version, footer }: OldPack): boolean => {
    const record = repo.packs[kind].catalogs.known.get(id)
    return record !== undefined && !(record.size === version.size && equalBytes(record.footer.bytes, footer.bytes))
  }
  for (const kind of PACK_KINDS) {
    if (!packs.some((pack) => pack.kind === kind && isContradicted(pack))) continue
    keys.push(...listing.map(({ key }) => key).filter((key) => key.startsWith(`index/${kind}/`)))
  }
  return keys
}
