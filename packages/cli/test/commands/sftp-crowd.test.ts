/** Backups and prunes side by side over SFTP, as processes, of which some are killed. */
import { randomBytes } from 'node:crypto'
import { mkdirSync, readFileSync, watch } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { spawnCommand } from '../../../../test/support/command.ts'
import { outcomeOf } from '../../../../test/support/output.ts'
import { sharedSshd, sshdTest } from '../../../../test/support/sshd.ts'
import { contents, folder, repository, unusedPath } from '../harness.ts'

const ROUNDS = Number(process.env.LARDER_TEST_SFTP_ROUNDS ?? 1)
/** A victim is killed when something changes in one of these, so that the kills spread over the steps of a run. */
const BACKUP_STEPS = ['claim', 'lease', 'snapshot', 'parity/claim', 'index/data']
const PRUNE_STEPS = ['retire', 'parity/retire', 'index/data']

sshdTest('every snapshot restores, and none that was reported is lost', async () => {
  const [server, repo] = [await sharedSshd(), await repository()]
  const env = { PATH: process.env.PATH, LARDER_REPO: server.location(repo.path), LARDER_SSH_COMMAND: server.sshCommand }
  const sources = new Map<string, string>()
  const reported = ['first']
  let kills = 0

  async function run(argv: string[], killAt?: string) {
    const child = spawnCommand(argv, { env })
    const watcher = killAt && watch(join(repo.path, killAt), () => child.kill('SIGKILL'))
    const { code, stdout, stderr } = await outcomeOf(child)
    if (watcher) watcher.close()
    if (child.signalCode === 'SIGKILL') kills++
    else assert.is(code, 0, `${argv[0]}: ${stderr}`)
    return code === 0 ? stdout : undefined
  }

  async function backUp(tag: string, shared: Uint8Array, killAt?: string) {
    sources.set(tag, folder({ shared, own: randomBytes(300_000) }))
    if ((await run(['backup', sources.get(tag), '--tag', tag], killAt)) !== undefined) reported.push(tag)
  }

  /** Gives bytes that only a forgotten snapshot has, so that the prunes and the backups both want them. */
  async function forgotten() {
    const source = folder({ shared: randomBytes(1 << 20) })
    await repo.ok(['backup', source, '--tag', 'forgotten'])
    const [{ id }] = (await repo.ok(['snapshots', '--json', '--tag', 'forgotten'])).json()
    await repo.ok(['forget', id])
    return readFileSync(join(source, 'shared'))
  }

  for (const step of [...BACKUP_STEPS, ...PRUNE_STEPS]) mkdirSync(join(repo.path, step), { recursive: true })
  sources.set('first', folder({ note: 'text' }))
  await repo.ok(['backup', sources.get('first'), '--tag', 'first'])
  for (let round = 0; round < ROUNDS; round++) {
    const shared = await forgotten()
    await Promise.all([
      backUp(`spared-${round}`, shared),
      backUp(`victim-${round}`, shared, BACKUP_STEPS[round % BACKUP_STEPS.length]),
      run(['prune']),
      run(['prune'], PRUNE_STEPS[round % PRUNE_STEPS.length]),
    ])
  }
  assert.ok(kills > 0)

  await repo.ok(['prune'], { env })
  await repo.ok(['check', '--read-data'])
  const snapshots = (await repo.ok(['snapshots', '--json'])).json()
  for (const tag of reported)
    assert.ok(
      snapshots.some(({ tags }) => tags[0] === tag),
      `${tag} is lost`,
    )
  for (const { id, tags } of snapshots) {
    const target = unusedPath()
    await repo.ok(['restore', id, '--target', target])
    assert.equal(contents(target), contents(sources.get(tags[0])))
  }
})

test.run()
