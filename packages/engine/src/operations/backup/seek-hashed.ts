import { chunkLink, ID_LENGTH, type Link } from '@larder/core'
import type { Pipeline } from '../../pipeline/pipeline.ts'
import { HASHED, type Hashed } from '../../workers/read-files.ts'

/** Passes a worker's result on once the index has learned which of its chunks are stored, but for those in `known`. */
export async function seekHashed<T extends { output: Hashed }>(
  { writers }: Pipeline,
  hashing: Promise<T>,
  known?: ReadonlySet<Link>,
): Promise<T> {
  const result = await hashing
  if (!writers.data.mustSeek) return result

  const { ids, states } = result.output
  const links = [...states].flatMap((state, i) => (state === HASHED ? chunkLink(ids, i * ID_LENGTH) : []))
  await writers.data.seek(links.filter((link) => !known?.has(link)))
  return result
}
