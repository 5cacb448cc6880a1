import { existsSync, readdirSync } from 'node:fs'
import { basename, join } from 'node:path'

/** The files that take longest, the slowest first. They start first, so that none is left to run alone at the end. */
const LONG_FILES = [
  'installed',
  'locked-nights',
  'prune-signals',
  'rescue-page',
  'simulation',
  'signals',
  'protect',
  'ransomware',
  'served-page',
  'undelete',
  'nights',
  's3-network',
  'gdrive-history',
  'gdrive-faults',
  'stops',
  'ageing',
  'first-release',
]

/**
 * The test files whose paths contain one of `filters` (all, with none), in the order in which to start them.
 * @param {string[]} filters
 */
export function findTests(filters) {
  return [...readdirSync('packages').map((name) => join('packages', name, 'test')), 'test']
    .filter((folder) => existsSync(folder))
    .flatMap((folder) => readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name)))
    .filter((path) => path.endsWith('.test.ts'))
    .filter((path) => filters.length === 0 || filters.some((filter) => path.includes(filter)))
    .sort()
    .sort((a, b) => rank(a) - rank(b))
}

/** @param {string} path */
function rank(path) {
  const index = LONG_FILES.indexOf(basename(path, '.test.ts'))
  return index === -1 ? LONG_FILES.length : index
}
