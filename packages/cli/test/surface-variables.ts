/** Gives a line for surface.txt for each variable that is seen to have its effect. */
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { resticRepository } from '../../engine/test/support/restic.ts'
import { capture, folder, repository, unusedPath } from './harness.ts'

/** Stands for any service. It notes what it is sent, and refuses it. */
async function listener() {
  const heard: string[] = []
  const server = createServer((request, response) => {
    const basic = request.headers.authorization?.match(/^Basic (.*)/)?.[1] ?? ''
    heard.push(`${request.url} ${request.rawHeaders.join(' ')} ${atob(basic)}`)
    response.writeHead(401, { connection: 'close' }).end('{}')
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return { server, heard, url: `http://127.0.0.1:${server.address().port}` }
}

export async function observeVariables(): Promise<string[]> {
  const lines: string[] = []
  const [repo, other] = [await repository(), await repository()]
  const { server, heard, url } = await listener()
  const home = folder({ password: 'wrong', 'larder/config.toml': 'in-the-usual-place = 1' })
  /** `sign` must be in what the command prints or sends. */
  const probe = async (argv: string[], env: object, sign: RegExp, more = {}) => {
    heard.length = 0
    const { status, stderr } = await repo.run(argv, { env: { HOME: home, XDG_CONFIG_HOME: home, ...more, ...env } })
    if (sign.test(`status ${status}: ${stderr} ${heard}`))
      lines.push(...Object.keys(env).map((name) => `variable ${name}`))
  }

  try {
    for (const [prefix, argv] of [
      ['LARDER_', ['snapshots']],
      ['LARDER_TO_', ['copy']],
      ['LARDER_FROM_', ['repair']],
    ]) {
      const to = { LARDER_TO_REPO: other.path, LARDER_FROM_REPO: other.path }
      await probe(argv, { [`${prefix}REPO`]: unusedPath() }, /^status 10:/)
      await probe(argv, { [`${prefix}REPO_ID`]: 'short' }, /64 hex digits/, to)
      await probe(argv, { [`${prefix}PASSWORD`]: 'wrong' }, /^status 12:/, to)
      await probe(argv, { [`${prefix}PASSWORD_FILE`]: join(home, 'password') }, /^status 12:/, to)
      await probe(argv, { [`${prefix}PASSWORD_COMMAND`]: 'echo wrong' }, /^status 12:/, to)
    }
    const importing = ['import', 'restic', resticRepository().path]
    await probe(importing, { RESTIC_PASSWORD: 'wrong' }, /^status 12:/)
    await probe(importing, { RESTIC_PASSWORD_FILE: join(home, 'password') }, /^status 12:/)
    await probe(importing, { RESTIC_PASSWORD_COMMAND: 'echo wrong' }, /^status 12:/)
    await probe(['run', '--dry-run'], { LARDER_CONFIG: join(home, 'named.toml') }, /named\.toml/)
    await probe(['run', '--dry-run'], { XDG_CONFIG_HOME: home }, /in-the-usual-place/)

    const aws = { AWS_ENDPOINT_URL: url, AWS_ACCESS_KEY_ID: 'id', AWS_SECRET_ACCESS_KEY: 'key', AWS_REGION: 'here' }
    const b2 = { LARDER_B2_API_URL: url, B2_APPLICATION_KEY_ID: 'id', B2_APPLICATION_KEY: 'key' }
    const list = (location: string) => ['snapshots', '--repo', location, '--retry-for', '1']
    const copy = (location: string) => ['copy', '--to', location, '--retry-for', '1']
    const repair = (location: string) => ['repair', '--from', location, '--retry-for', '1']
    const prefixed = (prefix: string, env: object) =>
      Object.fromEntries(Object.entries(env).map(([name, value]) => [name.replace(/^(LARDER_)?/, prefix), value]))
    await probe(list('s3://bucket'), aws, /Credential=id\/\d+\/here\//)
    await probe(list('s3://bucket'), { AWS_SESSION_TOKEN: 'session' }, /security-token session/i, aws)
    await probe(list('s3://bucket'), { AWS_CA_BUNDLE: join(home, 'absent.pem') }, /absent\.pem/, aws)
    await probe(copy('s3://bucket'), prefixed('LARDER_TO_', aws), /Credential=id\/\d+\/here\//)
    await probe(repair('s3://bucket'), prefixed('LARDER_FROM_', aws), /Credential=id\/\d+\/here\//)
    await probe(list('b2://bucket'), b2, /b2_authorize_account.* id:key/)
    await probe(copy('b2://bucket'), prefixed('LARDER_TO_', b2), /b2_authorize_account.* id:key/)
    await probe(repair('b2://bucket'), prefixed('LARDER_FROM_', b2), /b2_authorize_account.* id:key/)

    const ssh = { LARDER_SSH_COMMAND: join(home, 'named-ssh') }
    await probe(list('sftp://127.0.0.1/repo'), ssh, /named-ssh/)
    await probe(copy('sftp://127.0.0.1/repo'), prefixed('LARDER_TO_', ssh), /named-ssh/)
    await probe(repair('sftp://127.0.0.1/repo'), prefixed('LARDER_FROM_', ssh), /named-ssh/)
    const account = { B2_ACCOUNT_ID: 'restic', B2_ACCOUNT_KEY: 'its-key' }
    await probe(['import', 'restic', 'b2:bucket:a', '--retry-for', '1'], account, / restic:its-key/, b2)

    const drive = ['backup', 'gdrive:', '--retry-for', '1']
    const api = { LARDER_GDRIVE_API_URL: url }
    await probe(drive, { ...api, LARDER_GDRIVE_ACCESS_TOKEN: 'token' }, /\/drive\/v3.*Bearer token/)
    await probe(drive, { LARDER_GDRIVE_TOKEN_FILE: join(home, 'named.json') }, /named\.json/, api)
  } finally {
    server.close()
  }

  const isColoured = async (env: object) => {
    const stderr = capture({ isTTY: true, columns: 80 })
    await repo.run(['cat', 'latest', 'missing'], { env, stderr })
    return stderr.bytes().includes('\x1b[3')
  }
  if ((await isColoured({})) && !(await isColoured({ NO_COLOR: '1' }))) lines.push('variable NO_COLOR')

  const job = `[repositories.r]\nlocation = '${repo.path}'\n[jobs.j]\npaths = 'jobs.toml'\nafter = 'env > seen'`
  const jobs = folder({ 'jobs.toml': job })
  await repo.ok(['run', '--config', join(jobs, 'jobs.toml')], {
    env: { LARDER_REPO: undefined, PATH: process.env.PATH },
  })
  const given = readFileSync(join(jobs, 'seen'), 'utf8').match(/^LARDER_\w+/gm) ?? []
  return [...lines, ...given.map((name) => `hook ${name}`)]
}
