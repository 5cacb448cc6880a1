import { literal } from '../../exclusions/globs.ts'
import { isAnchored, type Pattern } from '../../exclusions/patterns.ts'

/**
 * Where the target stands for one folder of the snapshot, a path may be written from the root or from that folder. So
 * each is followed by its twin from the folder, which keeps the order in which patterns overrule each other.
 */
export function alsoFromFolder(patterns: readonly Pattern[], folder: readonly string[]): readonly Pattern[] {
  if (folder.length === 0) return patterns

  return patterns.flatMap((given): Pattern[] => {
    const text = typeof given === 'string' ? given : given.pattern
    const sign = text.startsWith('!') ? '!' : ''
    const glob = text.slice(sign.length)
    const saysWhereItStarts = /^([~$#]|\*\*\/)/.test(glob)
    if (!isAnchored(glob) || saysWhereItStarts) return [given]

    const pattern = `${sign}./${literal(folder.join('/'))}/${glob.replace(/^\.?\//, '')}`
    return [given, typeof given === 'string' ? pattern : { ...given, pattern }]
  })
}
