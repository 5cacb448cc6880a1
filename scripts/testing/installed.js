// Finds or makes the installed package for scripts/test.js.
import { execFile } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, realpathSync, symlinkSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { root, runtimePackages } from '../lib/project.js'
import { temporaryFolder } from '../lib/scratch.js'

const run = promisify(execFile)

/**
 * The folder that LARDER_TEST_INSTALLED names, which in CI is npm's own work (see scripts/test-install). Without that,
 * `npm pack`'s tarball is unpacked outside the checkout, with links to just the packages that npm would install beside
 * it. That needs no registry and no compiler. Packing rebuilds dist/.
 */
export async function installedPackage() {
  if (process.env.LARDER_TEST_INSTALLED) return realpathSync(process.env.LARDER_TEST_INSTALLED)

  const folder = temporaryFolder('installed')
  await run('npm', ['pack', '--silent', '--no-update-notifier', '--pack-destination', folder], { cwd: root })
  const [tarball] = readdirSync(folder)
  await run('tar', ['-xzf', tarball], { cwd: folder })

  const installed = join(folder, 'package')
  for (const name of runtimePackages) {
    const own = join(root, 'node_modules', name)
    const link = join(installed, 'node_modules', name)
    mkdirSync(dirname(link), { recursive: true })
    if (existsSync(own)) symlinkSync(own, link)
  }
  return installed
}
