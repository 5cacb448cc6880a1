import { KiB, MiB } from '../limits.ts'

/** When a run looks blobs up in place of loading every catalog. In bytes unless stated. None of it bears on safety. */
export const LOOKUP_COSTS = {
  /** A repository whose catalogs of packs weigh less has no tables, since loading them all takes fewer requests. */
  largeRepository: 4 * MiB,

  /** The catalogs of one kind that no table covers are read by every run. Beyond this they get a table. */
  uncovered: 512 * KiB,

  /** No table is made from more catalogs than this, so that writing one takes bounded memory. */
  catalogsPerTable: 160 * MiB,

  /** A prune or check keeps the footers of data packs in memory up to this, and shelves them beyond it. */
  wholeFooters: 64 * MiB,

  /** The download that is worth one request. */
  request: 64 * KiB,

  /** What a listing sends for each object. */
  listingEntry: 350,

  /** Up to this many packs of a kind are always listed together, since that takes one request. */
  fewPacks: 1000,

  /** The first read of a table. It brings the head, and the pages of packs if those are few. */
  tableStart: 48 * KiB,
}
