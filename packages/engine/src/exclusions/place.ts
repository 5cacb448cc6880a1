import type { EarlierRoots } from './earlier-roots.ts'

/** The folder in which a list of patterns holds. */
export interface Place {
  /** Its absolute paths on this machine, as the user spelled it first. Empty if it has none. */
  paths: readonly string[]
  /** The paths are another machine's, so this one's links say nothing of them. */
  isRemote?: boolean
  /** What users call it, if it is not on this machine, such as `My Drive/Work`. */
  name?: string
  /** Whether it has an entry at this path. Case is ignored in the last name alone. */
  has(path: string, ignoreCase?: boolean): Promise<boolean>
  /** Where its folders are read instead. That differs from night to night, so a pattern for it only draws a warning. */
  standIns?: readonly Location[]
  earlierRoots?: EarlierRoots
  /** Set for a `.larderignore`: its folder in the tree. Such a file may be another user's, and is written as for git. */
  ignoreFileIn?: string
  /** What is left out is destroyed, so a reading that rests on a guess only draws a warning. */
  isDestructive?: boolean
}

/** A folder of the tree, and an absolute path that it has on this machine. */
export interface Location {
  folder: string
  path: string
}
