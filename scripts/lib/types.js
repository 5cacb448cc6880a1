// The library's declarations. They must work where no @larder/* or bundled package is installed, so each
// declaration file that the library reaches is copied into dist/types, with its imports made relative.
import { spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { dirname, join, relative, resolve, sep } from 'node:path'
import { buildSync } from 'esbuild'
import { entries } from './bundle.js'
import { root, runtimePackages } from './project.js'

// Comments are matched too, so that an example inside one is passed over.
const COMMENT_OR_IMPORT = /\/\*[\s\S]*?\*\/|\/\/.*|(\bfrom |^import |\bimport\()['"]([^'"\n]+)['"]/gm

export function writeTypes(dist) {
  mkdirSync(join(root, '.tmp'), { recursive: true })
  const emitted = mkdtempSync(join(root, '.tmp', 'types-'))
  try {
    emitDeclarations(emitted)
    const entry = join(root, entries.index)
    const reached = new Set([entry])
    for (const source of reached) copyDeclaration(source, { emitted, dist, reached })
    writeFileSync(join(dist, 'index.d.ts'), `export * from '${specifierFor(dist, destination(dist, entry))}'\n`)
  } finally {
    rmSync(emitted, { recursive: true, force: true })
  }
}

function emitDeclarations(outDir) {
  const tsc = join(root, 'node_modules/typescript/bin/tsc')
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    [tsc, '-p', 'tsconfig.types.json', '--outDir', outDir],
    {
      cwd: root,
      encoding: 'utf8',
    },
  )
  if (status !== 0) throw new Error(`Could not write the library's types:\n${stdout}${stderr}`)
}

function copyDeclaration(source, { emitted, dist, reached }) {
  const target = destination(dist, source)
  const declaration = source.endsWith('.d.ts') ? source : asDeclaration(join(emitted, relative(root, source)))
  const text = readFileSync(declaration, 'utf8').replace(COMMENT_OR_IMPORT, (match, keyword, specifier) => {
    if (!specifier || isBuiltin(specifier) || isInstalled(specifier)) return match
    const imported = locate(specifier, source)
    reached.add(imported)
    return `${keyword}'${specifierFor(dirname(target), destination(dist, imported))}'`
  })
  mkdirSync(dirname(target), { recursive: true })
  writeFileSync(target, text.replace(/^\/\/# sourceMappingURL=.*/m, ''))
}

function isInstalled(specifier) {
  return runtimePackages.some((name) => specifier === name || specifier.startsWith(`${name}/`))
}

/** Our own source file, or another package's declaration file. */
function locate(specifier, importer) {
  const path = specifier.startsWith('.') ? resolve(dirname(importer), specifier) : locatePackage(specifier, importer)
  const found = path.endsWith('.ts') && existsSync(path) ? path : asDeclaration(path)
  if (!existsSync(found)) throw new Error(`${importer} exposes types from ${specifier}, which has no declaration file.`)
  return found
}

function locatePackage(specifier, importer) {
  const { metafile } = buildSync({
    absWorkingDir: dirname(importer),
    entryPoints: [specifier],
    platform: 'node',
    conditions: ['types'],
    mainFields: ['types', 'typings', 'main'],
    metafile: true,
    write: false,
    logLevel: 'silent',
  })
  return resolve(dirname(importer), Object.keys(metafile.inputs)[0])
}

function asDeclaration(path) {
  return path.replace(/(\.d)?\.[jt]s$/, '.d.ts')
}

/** npm packs no folder named node_modules, so another package's files go under its versioned name. */
function destination(dist, source) {
  const path = relative(root, source).replaceAll(sep, '/')
  return join(dist, 'types', asDeclaration(path.replace('node_modules/.pnpm/', 'vendor/').replace('node_modules/', '')))
}

function specifierFor(folder, declaration) {
  return `./${relative(folder, declaration).replaceAll(sep, '/')}`.replace('./../', '../').replace(/\.d\.ts$/, '.js')
}
