import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { readManifest, root } from './project.js'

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
  return [`${name} ${version} (licence: ${license})`, ...texts].join('\n\n')
}
