// Runs the uvu suites of one bundled test file, for scripts/test.js.
import { pathToFileURL } from 'node:url'

const EXIT_GRACE_MS = 10_000

// Left to itself uvu starts on a timer, which misses suites declared after a top-level await.
globalThis.UVU_DEFER = 1
const { exec } = await import('uvu')
globalThis.UVU_QUEUE.push([null])
await import(pathToFileURL(process.argv[2]).href)
await exec()

setTimeout(() => {
  console.error(`The tests ended, but the process did not. Still open: ${process.getActiveResourcesInfo().join(', ')}`)
  process.exit(1)
}, EXIT_GRACE_MS).unref()
