// Runs after `pnpm install`, before `npm pack`, and in npm's temporary clone during `npm install git+…`.
import { existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs'
import { basename, join } from 'node:path'
import { manifest, root } from './lib/project.js'
import { ensureInstalled } from './lib/workspace.js'

/**
 * For `npm install -g git+…`, npm runs a second npm in its temporary clone. That one inherits `-g`, so it replaces the
 * folder being installed with a link to the clone, which is then deleted. Put the folder back.
 *
 * Dependencies already unpacked there would be lost. Hence `bundleDependencies` in package.json: npm unpacks a package
 * that has any before all others.
 */
function undoLinkToClone() {
  const prefix = process.env.npm_config_global_prefix
  if (!prefix || !basename(root).startsWith('git-clone')) return
  const installed = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules', manifest.name)
  if (!existsSync(installed) || realpathSync(installed) !== root) return
  unlinkSync(installed)
  mkdirSync(installed)
}

undoLinkToClone()

const underPnpm = process.env.npm_config_user_agent?.startsWith('pnpm/')
// Without scripts, since this is one of them.
if (!underPnpm) ensureInstalled('--ignore-scripts')

// Imported only now, because it needs the dependencies.
const { buildPackage } = await import('./lib/build.js')
await buildPackage(root)
