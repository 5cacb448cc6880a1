/** From rclone's listing of a folder to items with distinct names. Pure. */
import { hash } from 'node:crypto'
import { isValidName } from '@larder/core'
import type { RcloneItem } from '@larder/net'
import { safeName, taggedName } from '../names.ts'
import { type Item, isSameVersion, type Listed, SECOND } from '../remote/remote.ts'

/** What rclone shows where it has no time. */
const NO_TIME = BigInt(Date.UTC(2000, 0, 1)) * 1_000_000n
const TIME = /^(.*?)(?:\.(\d{1,9}))?(Z|[+-]\d\d:\d\d)$/
const TWIN = 'another entry has the same name, and rclone can reach only one: rename it, as "rclone dedupe" does'

export function itemOf(entry: RcloneItem, hashKinds: readonly string[]): Item {
  const { Name, Path, IsDir, Size, ModTime, Hashes } = entry
  const item = { name: isValidName(Name) ? Name : safeName(Name), address: Path, mtime: timeOf(ModTime) }
  if (IsDir) return { ...item, type: 'dir' }

  const kind = hashKinds.find((one) => Hashes?.[one])
  return {
    ...item,
    type: 'file',
    size: Size < 0 ? undefined : Size,
    hash: kind && `${kind}:${Hashes![kind]!.toLowerCase()}`,
  }
}

function timeOf(text: string | undefined): bigint | undefined {
  const [, whole, fraction = '', zone] = TIME.exec(text ?? '') ?? []
  const milliseconds = Date.parse(`${whole}${zone}`)
  if (!(milliseconds >= 0)) return undefined
  const time = BigInt(milliseconds / 1000) * SECOND + BigInt(fraction.padEnd(9, '0'))
  return time === NO_TIME ? undefined : time
}

/** The files that share their path with another file. */
export function twinsAmong(items: readonly Item[]): Item[] {
  const files = groupBy(
    items.filter(({ type }) => type === 'file'),
    ({ address }) => address,
  )
  return [...files.values()].filter((group) => group.length > 1).map((group) => group[0]!)
}

/**
 * rclone reads by path, and so gives one file and one folder for each. `served` has the file that it gives where there
 * are several. Any other is a gap, unless its hash shows that it has the same content.
 */
export function withDistinctNames(items: readonly Item[], served: ReadonlyMap<string, Item>): Listed[] {
  const groups = groupBy(items, ({ name }) => name)
  const taken = new Set(groups.keys())
  const freeName = ({ name, type, hash: sum, mtime }: Item): string => {
    for (let round = 0; ; round++) {
      // A file that shares its name only with a folder must keep its new one as it changes.
      const tag = hash('sha256', `${type} ${round} ${round > 0 ? (sum ?? mtime) : ''}`).slice(0, 8)
      const tagged = taggedName(name, tag, type === 'file')
      if (taken.has(tagged)) continue
      taken.add(tagged)
      return tagged
    }
  }

  return [...groups.values()].flatMap((group): Listed[] => {
    if (group.length === 1) return group
    const reachable = reachableAmong(group, served)
    const others = group.filter((item) => !reachable.includes(item))
    return [
      ...reachable.map((item, at) => (at === 0 ? item : { ...item, name: freeName(item) })),
      ...others.map((item) => ({ name: freeName(item), error: TWIN })),
    ]
  })
}

/** Folders come first. */
function reachableAmong(group: readonly Item[], served: ReadonlyMap<string, Item>): Item[] {
  const sorted = group.toSorted((a, b) => a.type.localeCompare(b.type))
  return [...groupBy(sorted, ({ type, address }) => `${type} ${address}`).values()].flatMap((twins) => {
    const [first] = twins as [Item]
    if (twins.length === 1 || first.type === 'dir') return [first]
    const one = served.get(first.address)
    const alike = twins.filter((twin) => one && isSameVersion(twin, one))
    return alike.filter((twin, at) => at === 0 || (twin.hash !== undefined && twin.hash === alike[0]!.hash))
  })
}

function groupBy(items: readonly Item[], keyOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>()
  for (const item of items) {
    const group = groups.get(keyOf(item)) ?? []
    group.push(item)
    groups.set(keyOf(item), group)
  }
  return groups
}
