// Each tool's commands, with its defaults. `backup` runs in the source folder, and `restore` in the empty target.
import { randomUUID } from 'node:crypto'
import { join } from 'node:path'
import { root } from '../lib/project.js'

/** @typedef {{ repo?: string, cache?: string, target?: string }} Locations All may be left out to ask for the version. */

/**
 * @typedef {object} Tool
 * @property {Record<string, string>} env
 * @property {string[]} version
 * @property {string[]} init
 * @property {string[]} backup
 * @property {string[]} restore
 * @property {string[]} check
 * @property {string[]} prune
 * @property {string[]} [cat]
 */

const PASSWORD = 'a password for the benchmark'
export const larder = [process.execPath, join(root, 'bin', 'run.js')]

/** Borg has no S3 support. */
export const S3_TOOLS = ['larder', 'restic']

/**
 * A new place on the server of scripts/s3-server, as each tool spells it.
 * @param {string} tool
 */
export function s3Location(tool, endpoint = process.env.LARDER_TEST_S3_ENDPOINT) {
  const path = `${process.env.LARDER_TEST_S3_BUCKET}/bench-${randomUUID()}`
  return tool === 'restic' ? `s3:${endpoint}/${path}` : `s3://${path}`
}

/** @type {Record<string, (locations: Locations) => Tool>} */
export const tools = {
  larder: ({ repo = '', target = '' }) => ({
    env: { LARDER_REPO: repo, LARDER_PASSWORD: PASSWORD },
    version: [...larder, '--version'],
    init: [...larder, 'init'],
    backup: [...larder, 'backup', '.'],
    restore: [...larder, 'restore', 'latest', '--target', target],
    check: [...larder, 'check', '--read-data'],
    prune: [...larder, 'forget', '--keep-last', '1', '--prune'],
    cat: [...larder, 'cat', 'latest'],
  }),
  restic: ({ repo = '', cache = '', target = '' }) => ({
    env: { RESTIC_REPOSITORY: repo, RESTIC_PASSWORD: PASSWORD, RESTIC_CACHE_DIR: cache },
    version: ['restic', 'version'],
    init: ['restic', 'init'],
    backup: ['restic', 'backup', '.'],
    restore: ['restic', 'restore', 'latest', '--target', target],
    check: ['restic', 'check', '--read-data'],
    prune: ['restic', 'forget', '--keep-last', '1', '--prune'],
    cat: ['restic', 'dump', 'latest'],
  }),
  borg: ({ repo = '', cache = '' }) => {
    let archives = 0
    return {
      env: { BORG_REPO: repo, BORG_PASSPHRASE: PASSWORD, BORG_BASE_DIR: cache },
      version: ['borg', '--version'],
      init: ['borg', 'init', '--encryption', 'repokey'],
      check: ['borg', 'check', '--verify-data'],
      prune: ['sh', '-c', 'borg prune --keep-last 1 && borg compact'],
      // Borg has no "latest", and wants a new name for each archive.
      get backup() {
        archives++
        return ['borg', 'create', '-C', 'zstd,3', `::backup-${archives}`, '.']
      },
      get restore() {
        return ['borg', 'extract', `::backup-${archives}`]
      },
    }
  },
}
