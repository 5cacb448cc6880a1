// Usage: node scripts/test.js [FILTER…]
// Runs each test file whose path contains a FILTER (all, with none) in a process of its own, from the repository's
// root. A test finds the built command in LARDER_TEST_BIN, and the folder of the installed package in
// LARDER_TEST_INSTALLED. LARDER_TEST_TIMEOUT is the seconds that a file may take, and LARDER_TEST_JOBS how many run at once.
// Tests that need an S3 server use the one that the variables from scripts/s3-server name. Without those, one is
// started if Ceph is installed; otherwise they are skipped, or fail if LARDER_TEST_S3_REQUIRED is set.
import { ensureInstalled } from './lib/workspace.js'

ensureInstalled()

// Imported only now, because it needs the dependencies.
const { runTests } = await import('./testing/main.js')
await runTests(process.argv.slice(2))
