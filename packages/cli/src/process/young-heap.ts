/**
 * V8 lets the heap for young objects double up to 128 MiB on Node 24, and a backup is no faster for it. The limit can be
 * set only on Node's command line, but the growth can be stopped.
 */
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8'

const ENOUGH = 16 * 2 ** 20
const LOOK_EVERY_MS = 50
/** Later ones keep that heap small by themselves, and may not know the flag. */
const LAST_V8 = 13

export function curbYoungHeap(): void {
  if (Number.parseInt(process.versions.v8, 10) > LAST_V8) return

  let isCurbed = false
  const look = (): void => {
    const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space')
    // It shrinks while the process waits, and must then be able to grow back.
    const hasEnough = (young?.space_size ?? 0) >= ENOUGH
    if (hasEnough === isCurbed) return

    isCurbed = hasEnough
    setFlagsFromString(`--semi-space-growth-factor=${isCurbed ? 1 : 2}`)
  }
  setInterval(look, LOOK_EVERY_MS).unref()
}
