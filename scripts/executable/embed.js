// Puts the program into a copy of Node, by way of Node's support for single executables.
import { readFileSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join, relative } from 'node:path'
import { NtExecutable, NtExecutableResource } from 'pe-library'
import { runQuietly } from './run.js'
import { SCRIPT_PARAMETERS } from './runtime/parameters.js'

/** Node looks for a program inside itself once this mark has been switched on. */
const FUSE = 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2'
const RESOURCE = 'NODE_SEA_BLOB'
/** The type of resource that Windows calls RT_RCDATA. */
const RAW_DATA = 10

/** Node's own `useCodeCache` would print a warning whenever V8 turns the cache down, as it does under other flags. */
const WRITE_CACHE = `
const fs = require('node:fs')
const code = fs.readFileSync('cli.js', 'utf8')
const compiled = require('node:vm').compileFunction(code, ${JSON.stringify(SCRIPT_PARAMETERS)}, { produceCachedData: true })
fs.writeFileSync('cli.cache', compiled.cachedData)`

/**
 * Gives the path of the executable.
 * @param {import('./node.js').Node} node
 * @param {Record<string, string>} assets the files in `work` to embed, by name
 * @param {string} work
 */
export function embed(node, assets, work) {
  writeFileSync(join(work, 'write-cache.cjs'), WRITE_CACHE)
  node.run('write-cache.cjs')

  // Relative paths mean the same under Wine, and tell nothing of the machine that built it.
  const relativeAssets = Object.entries(assets).map(([name, path]) => [name, relative(work, path)])
  const settings = {
    main: 'start.js',
    output: 'program.blob',
    assets: { ...Object.fromEntries(relativeAssets), 'cli.cache': 'cli.cache' },
    disableExperimentalSEAWarning: true,
  }
  writeFileSync(join(work, 'settings.json'), JSON.stringify(settings))
  node.run('--experimental-sea-config', 'settings.json')

  const executable = join(work, 'executable')
  const program = readFileSync(node.path)
  if (node.isForWindows) {
    writeFileSync(executable, withResource(program, readFileSync(join(work, settings.output))))
  } else {
    writeFileSync(executable, program, { mode: 0o755 })
    const postject = createRequire(import.meta.url).resolve('postject/dist/cli.js')
    runQuietly(process.execPath, [postject, executable, RESOURCE, settings.output, '--sentinel-fuse', FUSE], work)
  }
  return executable
}

/**
 * What postject does for Windows, in a small part of its time. It also drops Node's signature, which would no longer fit.
 * @param {Buffer} program
 * @param {Buffer} blob
 */
function withResource(program, blob) {
  const mark = program.indexOf(`${FUSE}:0`)
  if (mark < 0) throw new Error('This Node cannot take a program. Give --node a build from nodejs.org.')
  program.write(`${FUSE}:1`, mark)

  const executable = NtExecutable.from(program, { ignoreCert: true })
  const resources = NtExecutableResource.from(executable)
  resources.entries.push({ type: RAW_DATA, id: RESOURCE, lang: 0, codepage: 0, bin: new Uint8Array(blob).buffer })
  resources.outputResource(executable)
  return new Uint8Array(executable.generate())
}
