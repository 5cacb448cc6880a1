// Sources that exist only as listings, for repositories too large to make for real.
import { randomBytes } from 'node:crypto'

const FILES_PER_FOLDER = 100
const MTIME = 1_700_000_000_000_000_000n

/**
 * @typedef {object} Shape
 * @property {string} account
 * @property {number} files Those that have a size and no bytes, so that a backup which opens one fails.
 * @property {number} fileSize
 * @property {Record<string, { size: number, version: number }>} [real] Files of random bytes, in the folder `0/0`.
 */

/**
 * @param {string} name
 * @param {() => object[]} list
 */
const folder = (name, list) => ({ name, type: 'dir', mtime: MTIME, list: async () => list() })

/**
 * @param {number} from
 * @param {number} to
 */
const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i)

/** @param {Shape} shape */
export function madeUpSource({ account, files, fileSize, real = {} }) {
  const realFiles = Object.entries(real).map(([name, { size, version }]) => ({
    ...{ name, type: 'file', mtime: MTIME, size, fingerprint: `${version}` },
    async open() {
      return (async function* () {
        for (let left = size; left > 0; left -= 2 ** 20) yield randomBytes(Math.min(left, 2 ** 20))
      })()
    },
  }))

  /** @param {number} n */
  const file = (n) => ({ name: `file-${n}`, type: 'file', mtime: MTIME, size: fileSize, fingerprint: `${n}` })
  /** @param {number} n */
  const inner = (n) =>
    folder(`${n}`, () => [
      ...range(n * FILES_PER_FOLDER, Math.min(files, (n + 1) * FILES_PER_FOLDER)).map(file),
      ...(n === 0 ? realFiles : []),
    ])

  const innerCount = Math.max(1, Math.ceil(files / FILES_PER_FOLDER))
  /** @param {number} n */
  const outer = (n) =>
    folder(`${n}`, () => range(n * FILES_PER_FOLDER, Math.min(innerCount, (n + 1) * FILES_PER_FOLDER)).map(inner))

  const root = folder('', () => range(0, Math.ceil(innerCount / FILES_PER_FOLDER)).map(outer))
  return { describe: async () => ({ type: 'made-up', account, paths: ['/'] }), read: async () => ({ root }) }
}
