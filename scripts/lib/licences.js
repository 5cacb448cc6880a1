import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { readManifest, root } from './project.js'

/**
 * Code that is compiled into a package which lacks its licence text. The texts are in scripts/licences.
 * @type {Record<string, string>}
 */
const COMPILED_IN = { '@bokuweb/zstd-wasm': 'zstd.txt' }

/**
 * The licence texts of each third-party package that has code in an esbuild result.
 * @param {import('esbuild').Metafile} metafile
 */
export function licenceNotices(metafile) {
  const folders = Object.values(metafile.outputs)
    .flatMap((output) => Object.keys(output.inputs))
    .flatMap((input) => input.match(/^.*node_modules\/(?:@[^/]+\/)?[^/]+/) ?? [])
  const notices = [...new Set(folders)].map((folder) => notice(join(root, folder))).sort()
  return ['Larder includes the following packages.', ...notices].join(`\n\n${'='.repeat(80)}\n`).concat('\n')
}

/** @param {string} folder */
export function notice(folder) {
  const { name, version, license = 'see below' } = readManifest(folder)
  const texts = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isFile() && /^(licen[cs]e|copying|notice)/i.test(entry.name))
    .map((entry) => readFileSync(join(folder, entry.name), 'utf8').trim())
  if (texts.length === 0) texts.push(...licenceInReadme(folder))
  if (name in COMPILED_IN) texts.push(readFileSync(join(root, 'scripts/licences', COMPILED_IN[name]), 'utf8').trim())
  return [`${name} ${version} (licence: ${license})`, ...texts].join('\n\n')
}

/**
 * The section that is headed "License", and all after it.
 * @param {string} folder
 */
function licenceInReadme(folder) {
  const path = join(folder, 'README.md')
  const section = existsSync(path) && /^#* *licen[cs]e\r?$.*/ims.exec(readFileSync(path, 'utf8'))
  return section ? [section[0].trim()] : []
}
