/** What a key holds, as far as a store must know it to judge what its loss would cost. */
export type Kind =
  | 'litter' // a cache, a marker, a checkpoint, a report or parity, whose loss costs no snapshot
  | 'snapshot'
  | 'pack'
  | 'access' // the config, or a key slot

const KINDS: [Kind, RegExp][] = [
  ['litter', /^((lease|claim|retire)\/[0-9a-f]+|index\/[^/]+\/[^/-]+-[^/-]+-[0-9a-f]+)$/],
  ['litter', /^parity\/(config|.+\/[0-9a-f-]+)$/],
  ['litter', /^(checkpoint|report)\/[0-9a-f-]+$/],
  ['snapshot', /^snapshot\/[0-9a-f]+$/],
  ['pack', /^pack\/(data|tree)\/[0-9a-f]{2}\/[0-9a-f]+$/],
  ['access', /^(config|keys\/[0-9a-f]+)$/],
]

export function kindOf(key: string): Kind | undefined {
  return KINDS.find(([, pattern]) => pattern.test(key))?.[0]
}
