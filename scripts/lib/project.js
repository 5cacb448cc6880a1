import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

export const root = dirname(dirname(import.meta.dirname))

/** @param {string} folder */
export function readManifest(folder) {
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
}

export const manifest = readManifest(root)

/** What npm installs beside Larder. Everything else is bundled. */
export const runtimePackages = Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies })
