// The program as whole CommonJS scripts, which is all that an executable can hold.
import { join } from 'node:path'
import { build } from 'esbuild'
import { entries, nodeOptions } from '../lib/bundle.js'
import { licenceNotices } from '../lib/licences.js'

/**
 * Writes start.js, which Node runs, and the scripts that it loads.
 * @param {string} work
 */
export async function bundleScripts(work) {
  const { metafile } = await build({
    ...nodeOptions,
    entryPoints: {
      start: 'scripts/executable/runtime/start.js',
      launch: 'scripts/executable/runtime/launch.js',
      cli: entries.cli,
      worker: entries.worker,
    },
    outdir: work,
    format: 'cjs',
    banner: { js: "'use strict'" },
    // Every module goes through the executable's own `require`, which gives these names too.
    supported: { 'dynamic-import': false },
    define: { 'import.meta.url': '__url', 'import.meta.dirname': '__dirname', 'import.meta.filename': '__filename' },
    metafile: true,
  })
  const names = ['start.js', 'launch.js', 'cli.js', 'worker.js']
  const assets = Object.fromEntries(names.map((name) => [name, join(work, name)]))
  return { assets, notices: licenceNotices(metafile) }
}
