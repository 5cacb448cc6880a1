// Runs the uvu suites of one bundled test file, for scripts/test.js.
import { pathToFileURL } from 'node:url'
import { run } from 'uvu/run'

const EXIT_GRACE_MS = 10_000

// Left to itself uvu starts on a timer, which misses suites declared after a top-level await.
// Its runner waits for the import, for which it puts `file:///` before the path.
const file = pathToFileURL(process.argv[2]).pathname.slice(1)
await run([{ name: '', file }])

setTimeout(() => {
  console.error(`The tests ended, but the process did not. Still open: ${process.getActiveResourcesInfo().join(', ')}`)
  process.exit(1)
}, EXIT_GRACE_MS).unref()
