import { setFlagsFromString } from 'node:v8'

/** V8's defaults suit a server that runs for days. A program that imports the library keeps its own. */
export function tuneRuntime(): void {
  // A later V8 may lack a flag, and would say so on stderr.
  if (Number.parseInt(process.versions.v8, 10) > 13) return
  // The optimiser runs on the cores that the workers need. Less inlining makes its work shorter.
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=200')
  // By default the heap may grow fourfold between collections.
  setFlagsFromString('--heap-growing-percent=60')
}
