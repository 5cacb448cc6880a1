// Runs before anything is installed, so it imports only Node's own modules.
import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { manifest, root } from './project.js'

// What npm tells its scripts about its own task. A nested npm would take these as orders.
const OUTER_NPM_SETTINGS = /^npm_config_(global|location|prefix|local_prefix|omit|dry_run|json|pack_destination)$/i

/** npm alone cannot install the workspace: it knows neither pnpm-workspace.yaml nor `workspace:*`. */
function workspaceIsInstalled() {
  return existsSync(join(root, 'node_modules', '.pnpm', 'lock.yaml'))
}

/**
 * In a fresh clone, installs with the pinned pnpm, or exits. Unless `flags` turn scripts off, this also builds.
 * @param {string[]} flags
 */
export function ensureInstalled(...flags) {
  if (workspaceIsInstalled()) return

  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !OUTER_NPM_SETTINGS.test(name)))
  const install = ['install', '--frozen-lockfile', '--prod=false', '--config.confirm-modules-purge=false', ...flags]
  const { status, error } = spawnSync('npx', ['--yes', manifest.packageManager, ...install], {
    cwd: root,
    env,
    // stdout belongs to the caller: `npm pack` prints the tarball's name there.
    stdio: ['ignore', 2, 2],
    shell: process.platform === 'win32',
  })
  if (error) console.error(`Could not run npx: ${error.message}`)
  if (status !== 0) process.exit(status ?? 1)
}
