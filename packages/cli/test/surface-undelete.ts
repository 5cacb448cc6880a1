import { withB2 } from '../../stores/test/b2/b2-server.ts'
import { folder, larder } from './harness.ts'

/** Makes every field of undelete's result appear. `json` is that of `observeRuns`. */
export const probeUndelete = (json) =>
  withB2(async (b2) => {
    const env = {
      ...b2.env({ capabilities: ['listFiles', 'readFiles', 'writeFiles'] }),
      LARDER_REPO: 'b2://bucket/repo',
    }
    const run = async (...argv) => (await larder([...argv, '--json'], { env })).json()

    await run('init', '--no-password')
    await run('edit', (await run('backup', folder({ file: 'text' }))).snapshot, '--add-tag', 'new')
    await run('key', 'remove', (await run('key', 'add', '--recovery')).id)
    b2.add(`repo/snapshot/${'0'.repeat(64)}`, 'junk')
    b2.add(`repo/snapshot/${'0'.repeat(64)}`, 'more junk')
    for (const name of new Set(b2.versions.map(({ fileName }) => fileName))) b2.add(name)
    await run('init', '--no-password', '--afresh')

    const { id } = JSON.parse(b2.versions.find(({ fileName }) => fileName === 'repo/config').bytes)
    await json('undelete', ['--repo-id', id], { env, status: 4 })

    b2.add(`repo/lease/${'0'.repeat(64)}`, 'junk')
    await json('undelete', [], { env: { ...env, ...b2.env({ capabilities: ['listFiles', 'readFiles'] }) }, status: 4 })
  })()
