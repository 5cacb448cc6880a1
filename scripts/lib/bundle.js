import { cpSync, mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { browserBundles } from './browser-bundles.js'
import { licenceNotices } from './licences.js'
import { root, runtimePackages } from './project.js'

export const entries = {
  cli: 'packages/cli/src/main.ts',
  index: 'packages/engine/src/library.ts',
  worker: 'packages/engine/src/workers/worker.ts',
}

/** @satisfies {import('esbuild').BuildOptions} */
export const nodeOptions = {
  absWorkingDir: root,
  bundle: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  // oclif asks for TypeScript only to run uncompiled plugins.
  external: [...runtimePackages, 'typescript'],
  // Bundled CommonJS expects these names, which an ES module lacks.
  banner: {
    js: "import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url);",
  },
  define: { __dirname: 'import.meta.dirname', __filename: 'import.meta.filename' },
  // The package's entry would read its code from a file, and asynchronously.
  alias: { 'zstd-wasm': './packages/engine/node_modules/@bokuweb/zstd-wasm/dist/web' },
  loader: { '.wasm': 'base64' },
  // Only a library's ES modules can be cut down to the parts in use.
  mainFields: ['module', 'main'],
  plugins: [browserBundles],
  logLevel: 'silent',
}

/**
 * Writes `outRoot`/dist. Outside the checkout's own root, it adds what `node bin/run.js` needs there.
 * @param {string} outRoot
 */
export async function bundlePackage(outRoot, { sourcemap = false } = {}) {
  const dist = join(outRoot, 'dist')
  const { outputFiles, metafile } = await build({
    ...nodeOptions,
    entryPoints: entries,
    outdir: dist,
    splitting: true,
    // Flat, because any chunk may look for worker.js beside itself.
    chunkNames: '[name]-[hash]',
    sourcemap,
    metafile: true,
    write: false,
  })
  const launcher = await build({
    ...nodeOptions,
    entryPoints: ['packages/cli/src/launch.ts'],
    outfile: join(dist, 'launch.cjs'),
    format: 'cjs',
    banner: {},
    define: { 'import.meta.url': '__filename' },
    write: false,
  })
  const notices = licenceNotices(metafile)

  // The last good build stays until a new one has succeeded.
  rmSync(dist, { recursive: true, force: true })
  mkdirSync(dist, { recursive: true })
  for (const { path, contents } of [...outputFiles, ...launcher.outputFiles]) writeFileSync(path, contents)
  writeFileSync(join(dist, 'THIRD-PARTY-LICENSES.txt'), notices)
  if (outRoot === root) return
  for (const name of ['bin', 'package.json']) cpSync(join(root, name), join(outRoot, name), { recursive: true })
}
