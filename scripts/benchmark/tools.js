// Each tool's commands, with its defaults. `backup` runs in the source folder, and `restore` in the empty target.
import { randomUUID } from 'node:crypto'
import { join } from 'node:path'
import { root } from '../lib/project.js'

const PASSWORD = 'a password for the benchmark'
const larder = [process.execPath, join(root, 'bin', 'run.js')]

/** A new place on the server of scripts/s3-server, as each tool spells it. Borg has no S3 support. */
export function s3Location(tool, endpoint = process.env.LARDER_TEST_S3_ENDPOINT) {
  const path = `${process.env.LARDER_TEST_S3_BUCKET}/bench-${randomUUID()}`
  return { larder: `s3://${path}`, restic: `s3:${endpoint}/${path}` }[tool]
}

export const tools = {
  larder: ({ repo, target }) => ({
    env: { LARDER_REPO: repo, LARDER_PASSWORD: PASSWORD },
    version: [...larder, '--version'],
    init: [...larder, 'init'],
    backup: [...larder, 'backup', '.'],
    restore: [...larder, 'restore', 'latest', '--target', target],
    check: [...larder, 'check', '--read-data'],
    prune: [...larder, 'forget', '--keep-last', '1', '--prune'],
    cat: [...larder, 'cat', 'latest'],
  }),
  restic: ({ repo, cache, target }) => ({
    env: { RESTIC_REPOSITORY: repo, RESTIC_PASSWORD: PASSWORD, RESTIC_CACHE_DIR: cache },
    version: ['restic', 'version'],
    init: ['restic', 'init'],
    backup: ['restic', 'backup', '.'],
    restore: ['restic', 'restore', 'latest', '--target', target],
    check: ['restic', 'check', '--read-data'],
    prune: ['restic', 'forget', '--keep-last', '1', '--prune'],
    cat: ['restic', 'dump', 'latest'],
  }),
  borg: ({ repo, cache }) => {
    let archives = 0
    return {
      env: { BORG_REPO: repo, BORG_PASSPHRASE: PASSWORD, BORG_BASE_DIR: cache },
      version: ['borg', '--version'],
      init: ['borg', 'init', '--encryption', 'repokey'],
      check: ['borg', 'check', '--verify-data'],
      prune: ['sh', '-c', 'borg prune --keep-last 1 && borg compact'],
      // Borg has no "latest", and wants a new name for each archive.
      get backup() {
        return ['borg', 'create', '-C', 'zstd,3', `::backup-${++archives}`, '.']
      },
      get restore() {
        return ['borg', 'extract', `::backup-${archives}`]
      },
    }
  },
}
