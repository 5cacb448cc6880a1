import { collect, TreeReader } from '@larder/core'
import { test } from 'uvu'
import { DriveServer, unstamped } from '../../../../../sources/test/gdrive/drive-server.ts'
import { backup, gdriveSource } from '../../../../src/library.ts'
import { collectingLog, fileBytes, inspect, quickRepo } from '../../../support.ts'

/** A test with a Drive and a repository of its own. `run` takes the source's options and then the backup's. */
export function driveTest(name, body, repoOptions = {}) {
  test(name, async () => {
    const drive = await DriveServer.start()
    const log = collectingLog()
    const repository = await quickRepo({ log, ...repoOptions })
    const waits = []
    let token = drive.oauth.accessToken()
    const auth = { accessToken: async () => token, refresh: async () => (token = drive.oauth.accessToken()) }
    const sleep = async (milliseconds) => void waits.push(milliseconds)

    function run(options = {}, more = {}) {
      drive.requests.length = log.warnings.length = 0
      const source = gdriveSource({ auth, apiUrl: drive.url, env: {}, sleep, ...options })
      return backup(repository, { source, allowEmpty: true, ...more })
    }

    const snapshots = async () => (await inspect(repository)).snapshots.all

    /** The records of a snapshot, by path. */
    async function records({ snapshot }) {
      const repo = await inspect(repository)
      const { root } = repo.snapshots.all.find(({ id }) => id === snapshot)
      const entries = await collect(new TreeReader(repo, 'all').walk({ path: '', meta: root }))
      return Object.fromEntries(entries.map(({ path, meta }) => [path, meta]))
    }

    /** From each path to a file's text, `/` for a folder, or `-> ` and a link's target. */
    async function tree(result) {
      const found = {}
      for (const [path, { type, target }] of Object.entries(await records(result))) {
        if (type !== 'file') found[path] = type === 'dir' ? '/' : `-> ${target}`
        else found[path] = String(unstamped(await fileBytes(repository, path, { snapshot: result.snapshot })))
      }
      return found
    }

    try {
      await body({ drive, repository, run, tree, records, snapshots, waits, warnings: log.warnings })
    } finally {
      drive.close()
    }
  })
}

export const times = (count, make) => Array.from({ length: count }, (_, i) => make(String(i).padStart(3, '0')))
export const failedPaths = ({ errors }) => errors.map(({ path }) => path)
export const downloaded = (drive) => drive.downloads.map(({ id }) => id)

/** Alters the JSON of a true reply. */
export const altered = (change) => (reply) => {
  const value = JSON.parse(reply.body)
  change(value)
  return { ...reply, body: Buffer.from(JSON.stringify(value)) }
}
