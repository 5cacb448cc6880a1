// What bin/run.js is to the package. It is a script of its own, to check the limits before the large one is loaded.
import { createRequire } from 'node:module'
import { launch } from '../../../packages/cli/src/launch.ts'

launch(async () => createRequire(import.meta.url)('cli.js'))
