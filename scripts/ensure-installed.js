// Lets `npm test` and scripts/demo start from a fresh clone.
import { installWorkspace, workspaceIsInstalled } from './lib/workspace.js'

if (!workspaceIsInstalled()) installWorkspace()
