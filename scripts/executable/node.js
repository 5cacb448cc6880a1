// The Node that goes inside the executable.
import { existsSync, readFileSync, realpathSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { runQuietly } from './run.js'

/** @typedef {{ path: string, version: string, isForWindows: boolean, notice: string, run(...words: string[]): string }} Node */

const DESCRIBE = `
const { variables } = process.config
console.log(JSON.stringify({
  system: process.platform + '-' + process.arch,
  version: process.version,
  isWhole: !Object.keys(variables).some((name) => name.startsWith('node_shared') && String(variables[name]) === 'true'),
}))`

/**
 * What is embedded must be prepared by the very Node that will read it, so that Node has to run here.
 * @param {string} system such as `win32-x64`
 * @param {{ node?: string, wine?: string }} options
 * @param {string} work the folder in which it runs
 * @returns {Node}
 */
export function findNode(system, { node, wine }, work) {
  const usual = wine ? join(wine, 'prefix/drive_c/node/node.exe') : process.execPath
  const path = realpathSync(node ?? usual)
  const [program, ...leading] = wine ? [resolve(wine, 'run'), `Z:${path}`] : [path]
  /** @param {string[]} words */
  const run = (...words) => runQuietly(program, [...leading, ...words], work)

  writeFileSync(join(work, 'describe.cjs'), DESCRIBE)
  const found = JSON.parse(run('describe.cjs'))
  if (found.system !== system) {
    throw new Error(`${path} is a Node for ${found.system}. Build on ${system}, or for Windows give --wine.`)
  }
  if (!found.isWhole) {
    throw new Error(`${path} needs libraries that are outside it. Give --node a build from nodejs.org.`)
  }
  return {
    path,
    version: found.version,
    isForWindows: system.startsWith('win32'),
    notice: noticeOf(path, found.version),
    run,
  }
}

/**
 * @param {string} path
 * @param {string} version
 */
function noticeOf(path, version) {
  const places = ['LICENSE', '../LICENSE', '../share/doc/nodejs/LICENSE'].map((name) => join(dirname(path), name))
  const texts = places.filter((place) => existsSync(place)).map((place) => readFileSync(place, 'utf8'))
  const licence = texts.find((text) => text.startsWith('Node.js is licensed'))
  return `Node.js ${version}\n\n${licence ?? `See https://github.com/nodejs/node/blob/${version}/LICENSE`}`
}
