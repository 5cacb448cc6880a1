import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { folder, larder, repository } from '../harness.ts'

/** A repository, and a jobs file for it beside the folders `a` and `b`. `keys` go in the repository's table. */
export async function setUp(jobs, { password = undefined as string | undefined, keys = '' } = {}) {
  const repo = await repository(password)
  const home = folder({ 'a/1': 'one', 'b/2': 'two' })
  const file = join(home, 'config.toml')
  const write = (text) => writeFileSync(file, `[repositories.main]\nlocation = '${repo.path}'\n${keys}\n${text}`)
  write(jobs)
  const env = { HOME: home, PATH: process.env.PATH, LARDER_CONFIG: file }
  const run = (argv: string[] = [], io = {}) => larder(['run', ...argv], { env, ...io })
  const list = async (...argv) => (await repo.ok(['snapshots', '--json', ...argv])).json()
  return { repo, home, file, env, write, run, list, read: (name) => readFileSync(join(home, name), 'utf8') }
}
