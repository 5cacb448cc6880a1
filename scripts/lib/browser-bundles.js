// An esbuild plugin: `import text from 'bundled:./file'` gives that script or style sheet, built for browsers, as text.
import { extname, resolve } from 'node:path'
import { build } from 'esbuild'
import { licenceNotices } from './licences.js'
import { root } from './project.js'

/** @type {Map<string, Promise<string>>} */
const built = new Map()

/**
 * @param {string} path
 * @returns {Promise<string>}
 */
async function bundleForBrowsers(path) {
  const { outputFiles, metafile } = await build({
    absWorkingDir: root,
    entryPoints: [path],
    bundle: true,
    minify: true,
    format: 'iife',
    target: ['chrome110', 'firefox115', 'safari16.4'],
    legalComments: 'none',
    plugins: [browserBundles],
    outfile: `out${extname(path) === '.css' ? '.css' : '.js'}`,
    metafile: true,
    write: false,
    logLevel: 'silent',
  })
  // The rescue page travels alone, so it carries its own notices.
  const hasThirdParties = Object.keys(metafile.inputs).some((input) => input.includes('node_modules'))
  const notices = hasThirdParties ? `/*\n${licenceNotices(metafile).replaceAll('*/', '* /')}*/\n` : ''
  return outputFiles[0].text + notices
}

/** @type {import('esbuild').Plugin} */
export const browserBundles = {
  name: 'browser-bundles',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^bundled:/ }, ({ path, resolveDir }) => {
      const source = resolve(resolveDir, path.slice('bundled:'.length))
      return { path: source.slice(root.length + 1), namespace: 'bundled' }
    })
    onLoad({ filter: /./, namespace: 'bundled' }, async ({ path }) => {
      if (!built.has(path)) built.set(path, bundleForBrowsers(resolve(root, path)))
      return { contents: await built.get(path), loader: 'text' }
    })
  },
}
