// What bin/run.js is to the package.
import { launch } from '../../../packages/cli/src/launch.ts'

launch(() => import('../../../packages/cli/src/main.ts'))
