/**
 * One Merkle-HAMT per folder, from name to filemeta. Its shape follows from the set of entries alone: a node is a
 * leaf if its entries fit in one, and otherwise a branch that sorts them by the next five bits of their names' hashes.
 */
import type { Primitives } from '../crypto/primitives.ts'
import { damaged, LarderError } from '../errors.ts'
import { LIMITS, MiB } from '../limits.ts'
import { byName, isValidName, nameToBytes } from '../util/names.ts'
import type { Filemeta } from './filemeta.ts'
import type { Link } from './links.ts'
import { encodeNode, FANOUT, type HamtNode } from './node.ts'

const LEAF_ENTRIES = 256
/** Records have no fixed size, so a count alone would not keep a leaf within a blob. */
const LEAF_BYTES = 1 * MiB
/** A 256-bit hash routes this many levels. A node below them is a leaf, however many entries collide in it. */
const LEVELS = 51

export type NameHash = (name: string) => Uint8Array
export type LoadNode = (link: Link) => Promise<HamtNode>
/** The slots that lead from a HAMT's root to one of its nodes. */
export type Route = readonly number[]
/** Takes the failure to read the node at `route`. */
export type OnNodeFault = (error: unknown, route: Route) => void

export function nameHash(primitives: Primitives): NameHash {
  return (name) => primitives.sha256(nameToBytes(name))
}

function slotOf(hash: Uint8Array, level: number): number {
  const bit = level * 5
  const pair = (hash[bit >> 3]! << 8) | (hash[(bit >> 3) + 1] ?? 0)
  return (pair >> (11 - (bit & 7))) & 31
}

/**
 * Builds the HAMT of `entries`, which are sorted by name. `put` stores a node, or finds that it is stored. With `top`,
 * it builds the part of a larger HAMT that begins at that level.
 */
export function buildHamt(entries: Filemeta[], hash: NameHash, put: (bytes: Uint8Array) => Link, top = 0): Link {
  // Readers refuse a whole leaf for one such name, so it must never be written.
  const bad = entries.find((entry, i) => !isValidName(entry.name) || (i > 0 && byName(entries[i - 1]!, entry) >= 0))
  if (bad) throw new LarderError('USAGE', `The name "${bad.name}" is invalid, repeated or out of order in its folder.`)
  const whole = encodeLeaf(entries, top)
  if (whole) return put(whole)
  const hashes = new Uint8Array(entries.length * 32)
  for (const [i, entry] of entries.entries()) hashes.set(hash(entry.name), i * 32)

  const build = (members: number[], level: number): Link => {
    const held = members.map((i) => entries[i]!)
    const leaf = encodeLeaf(held, level)
    if (leaf) return put(leaf)
    const groups = Array.from({ length: FANOUT }, (): number[] => [])
    for (const i of members) groups[slotOf(hashes.subarray(i * 32, i * 32 + 32), level)]!.push(i)
    return put(encodeNode({ slots: groups.map((group) => (group.length > 0 ? build(group, level + 1) : undefined)) }))
  }
  return build(Array.from(entries.keys()), top)
}

/** `undefined` if the entries need a branch. */
function encodeLeaf(entries: Filemeta[], level: number): Uint8Array | undefined {
  const divisible = entries.length > 1 && level < LEVELS
  if (divisible && entries.length > LEAF_ENTRIES) return undefined
  const bytes = encodeNode({ entries })
  if (divisible && bytes.length > LEAF_BYTES) return undefined
  if (bytes.length <= LIMITS.blob) return bytes
  throw new LarderError('LIMIT', `The record of "${entries[0]!.name}" is larger than the limit of 8 MiB.`)
}

/** One pass over a HAMT. No node belongs in it twice, and without `seen` a few crafted ones would take for ever. */
interface Pass {
  seen: Set<Link>
  onFault?: OnNodeFault
}

/** Reads HAMTs, and refuses one in which a name is out of place, since it could then occur twice. */
export class HamtReader {
  constructor(
    private readonly load: LoadNode,
    private readonly hash: NameHash,
  ) {}

  async get(root: Link, name: string): Promise<Filemeta | undefined> {
    const hash = this.hash(name)
    const pass = { seen: new Set<Link>() }
    let link: Link | undefined = root
    for (let level = 0; link; level++) {
      const node: HamtNode = await this.nodeAt(link, level, pass)
      if ('entries' in node) return node.entries.find((entry) => entry.name === name)
      link = node.slots[slotOf(hash, level)]
    }
    return undefined
  }

  /**
   * All entries, sorted by name. If `onFault` returns, the entries beneath the node that failed are left out.
   * `seen`, which must start empty, gets the link of every node.
   */
  async list(root: Link, onFault?: OnNodeFault, seen = new Set<Link>()): Promise<Filemeta[]> {
    return (await this.gather(root, [], { seen, onFault })).sort(byName)
  }

  /** Like `list`, for the entries whose names lead along `route`, whatever the shape of this HAMT. */
  async listAt(root: Link, route: Route, onFault?: OnNodeFault): Promise<Filemeta[]> {
    const pass = { seen: new Set<Link>(), onFault }
    let link: Link | undefined = root
    try {
      for (const [level, slot] of route.entries()) {
        const node: HamtNode = await this.nodeAt(link, level, pass)
        if ('entries' in node) return node.entries.filter(({ name }) => this.leads(name, route))
        link = node.slots[slot]
        if (!link) return []
      }
    } catch (error) {
      if (!onFault) throw error
      onFault(error, route)
      return []
    }
    return (await this.gather(link, route, pass)).sort(byName)
  }

  /** The entries of `a` and of `b`, each sorted by name, without those in nodes that the two share. */
  async differing(a: Link | undefined, b: Link | undefined): Promise<[Filemeta[], Filemeta[]]> {
    const sides: [Filemeta[], Filemeta[]] = [[], []]
    const passes = sides.map((): Pass => ({ seen: new Set() }))
    const compare = async (pair: (Link | undefined)[], route: number[]): Promise<void> => {
      if (pair[0] === pair[1]) return
      const [x, y] = await Promise.all(
        pair.map((link, side) => (link ? this.nodeAt(link, route.length, passes[side]!) : undefined)),
      )
      if (x && y && 'slots' in x && 'slots' in y) {
        for (let slot = 0; slot < FANOUT; slot++) await compare([x.slots[slot], y.slots[slot]], [...route, slot])
        return
      }
      for (const [side, node] of [x, y].entries()) {
        if (node) for (const entry of await this.entriesOf(node, route, passes[side]!)) sides[side]!.push(entry)
      }
    }
    await compare([a, b], [])
    return [sides[0].sort(byName), sides[1].sort(byName)]
  }

  private async gather(link: Link, route: Route, pass: Pass): Promise<Filemeta[]> {
    try {
      return await this.entriesOf(await this.nodeAt(link, route.length, pass), route, pass)
    } catch (error) {
      if (!pass.onFault) throw error
      pass.onFault(error, route)
      return []
    }
  }

  private async entriesOf(node: HamtNode, route: Route, pass: Pass): Promise<Filemeta[]> {
    if ('entries' in node) {
      if (
        route.length > 0 &&
        (node.entries.length === 0 || !node.entries.every(({ name }) => this.leads(name, route)))
      ) {
        throw damaged("a folder's node", 'it holds a name that belongs elsewhere')
      }
      return node.entries.slice()
    }

    const entries: Filemeta[] = []
    for (const [slot, child] of node.slots.entries()) {
      if (child) for (const entry of await this.gather(child, [...route, slot], pass)) entries.push(entry)
    }
    return entries
  }

  private leads(name: string, route: Route): boolean {
    const hash = this.hash(name)
    return route.every((slot, level) => slotOf(hash, level) === slot)
  }

  private async nodeAt(link: Link, level: number, { seen }: Pass): Promise<HamtNode> {
    if (seen.has(link)) throw damaged("a folder's node", 'it occurs twice in one folder')
    seen.add(link)
    const node = await this.load(link)
    if ('slots' in node && level >= LEVELS) throw damaged("a folder's node", 'it is nested too deeply')
    return node
  }
}
