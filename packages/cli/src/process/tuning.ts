import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8'

/** Node 24 would let the young generation grow to 128 MiB, and a backup is no faster for that. */
const ENOUGH_YOUNG = 16 * 2 ** 20
const LOOK_EVERY_MS = 100

/** V8's defaults suit a server that runs for days. A program that imports the library keeps its own. */
export function tuneRuntime(): void {
  if (!knowsFlags()) return
  // The optimiser runs on the cores that the workers need. Less inlining makes its work shorter.
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=200')
  // By default the heap may grow fourfold between collections.
  setFlagsFromString('--heap-growing-percent=60')
  curbYoungGeneration()
}

/** Its limit can be set only on Node's command line, but its growth can be stopped. */
function curbYoungGeneration(): void {
  let isCurbed = false
  const look = (): void => {
    const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space')
    // It shrinks while the process waits, and must then be able to grow back.
    const hasEnough = (young?.space_size ?? 0) >= ENOUGH_YOUNG
    if (hasEnough === isCurbed) return

    isCurbed = hasEnough
    setFlagsFromString(`--semi-space-growth-factor=${isCurbed ? 1 : 2}`)
  }
  setInterval(look, LOOK_EVERY_MS).unref()
}

/** For work that drops many large buffers on this thread. They are freed only when the young generation is full. */
export function keepYoungGenerationSmall(): void {
  if (knowsFlags()) setFlagsFromString('--semi-space-growth-factor=1')
}

/** A later V8 may lack a flag, and would say so on stderr. */
function knowsFlags(): boolean {
  return Number.parseInt(process.versions.v8, 10) <= 13
}
