import { setFlagsFromString } from 'node:v8'

/** A run that holds this much has a large index, and cannot spare the 100 MB that the young generation would grow by. */
const MUCH_MEMORY = 450e6

/** V8's defaults suit a server that runs for days. A program that imports the library keeps its own. */
export function tuneRuntime(): void {
  if (!knowsFlags()) return
  // The optimiser runs on the cores that the workers need. Less inlining makes its work shorter.
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=200')
  // By default the heap may grow fourfold between collections.
  setFlagsFromString('--heap-growing-percent=60')

  const watch = setInterval(() => {
    if (process.memoryUsage.rss() < MUCH_MEMORY) return
    keepYoungGenerationSmall()
    clearInterval(watch)
  }, 1000).unref()
}

/** For work that drops many large buffers on this thread. They are freed only when the young generation is full. */
export function keepYoungGenerationSmall(): void {
  if (knowsFlags()) setFlagsFromString('--semi-space-growth-factor=1')
}

/** A later V8 may lack a flag, and would say so on stderr. */
function knowsFlags(): boolean {
  return Number.parseInt(process.versions.v8, 10) <= 13
}
