export const KiB = 1024
export const MiB = 1024 * KiB

/** The format's limits. Writers stay within them, and readers refuse anything beyond before they allocate. */
export const LIMITS = {
  /** `config` and each key slot. */
  plainObject: 64 * KiB,
  /** A snapshot, checkpoint, report, lease, claim or retire marker. */
  sealedObject: 1 * MiB,
  blob: 8 * MiB,
  /** Before compression. */
  frame: 16 * MiB,
  /** Sealed, with its length. */
  footer: 32 * MiB,
  /** A pack's frames. */
  pack: 256 * MiB,
  /** A catalog, or a pack list. */
  catalog: 64 * MiB,
  /** A lookup table, as stored. */
  table: 128 * MiB,
  /** Bytes in a name or a link target. */
  name: 4096,
  /** Folders within folders. */
  treeDepth: 4096,
  /** Levels of a spilled content tree. */
  contentDepth: 16,
  keySlots: 256,
} as const
