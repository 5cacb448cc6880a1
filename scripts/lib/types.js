// The library's declarations, as one file that holds only what its exports reach. It must work where no @larder/*
// or bundled package is installed.
import { spawnSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { createRequire, isBuiltin } from 'node:module'
import { join, relative } from 'node:path'
import { entries } from './bundle.js'
import { joinDeclarations } from './declarations.js'
import { root } from './project.js'
import { buildFolder } from './scratch.js'

/** @param {string} dist */
export function writeTypes(dist) {
  const emitted = buildFolder('types')
  emitDeclarations(emitted)

  /** @param {string} source */
  const read = (source) => readFileSync(join(emitted, relative(root, source)).replace(/\.ts$/, '.d.ts'), 'utf8')
  writeFileSync(join(dist, 'index.d.ts'), joinDeclarations(join(root, entries.index), { read, locate }))
}

/** @param {string} outDir */
function emitDeclarations(outDir) {
  const tsc = join(root, 'node_modules/typescript/bin/tsc')
  const args = [tsc, '-p', 'tsconfig.types.json', '--outDir', outDir]
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd: root, encoding: 'utf8' })
  if (status !== 0) throw new Error(`Could not write the library's types:\n${stdout}${stderr}`)
}

/**
 * @param {string} specifier
 * @param {string} importer
 */
function locate(specifier, importer) {
  if (isBuiltin(specifier)) return undefined
  if (/^(\.|@larder\/)/.test(specifier)) return createRequire(importer).resolve(specifier)
  throw new Error(`The library would expose types of ${specifier}, through ${importer}. Declare them there instead.`)
}
