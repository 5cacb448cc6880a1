import { randomBytes } from 'node:crypto'
import { readdirSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { commands } from '../../src/main.ts'
import { assertRefused } from '../harness.ts'
import { setUp } from '../jobs/jobs-file.ts'

const JOB = "[jobs.x]\npaths = 'a'"

test("every flag of a job's commands is a key, or is refused with the reason that it declares", async () => {
  const { write, run } = await setUp('')
  for (const command of ['backup', 'forget', 'prune', 'check']) {
    const { flags, baseFlags } = (await commands[command]()).default
    for (const [name, { jobKey = name, jobTable, notInJobs }] of Object.entries({ ...flags, ...baseFlags })) {
      // The set-up has written `location` already, and as a filter, `account` has the name of backup's key.
      if (jobKey === 'location' || (name === 'account' && notInJobs)) continue

      // No key takes a table, so one that is known complains of its value.
      write(jobTable === 'repositories' ? `${jobKey} = {}\n${JOB}` : `${JOB}\n${jobKey} = {}`)
      const result = await run()
      assertRefused(result, 2, /line \d: /)
      assert.match(
        result.stderr,
        notInJobs ? `"${jobKey}" cannot be set in the jobs file: ${notInJobs}.` : `"${jobKey}" needs`,
      )
    }
  }
})

test('what would do harm every night is refused', async () => {
  const { write, run } = await setUp('')
  for (const key of ['stdin', 'dry-run', 'init', 'time', 'delete-everything', 'exclusive', 'erase-hidden', 'job']) {
    write(`${key} = true\n${JOB}`)
    assertRefused(await run(), 2, /line 4: .* cannot be set in the jobs file/)
  }
  write(`${JOB}\ntag = 'nightly'`)
  assertRefused(await run(), 2, /Did you mean "tags"/)
})

test('a bad value is refused with its line, before any job runs', async () => {
  const { write, run, list } = await setUp('')
  for (const [line, message] of [
    ["meta = ['a=1', 'a=2']", /line 6: meta gives the key "a" twice/],
    ["meta = 'a'", /line 6: "meta" needs a key and a value/],
    ["group-by = 'colour'", /line 6: .* grouped by "colour"/],
    ['max-errors = 0', /line 6: "max-errors" needs a whole number/],
    ["protect = '6m'", /line 6: Protection needs a duration/],
    ["protect-mode = 'compliance'", /line 6: "protect-mode" needs a duration/],
    ['recompress = true', /line 6: "recompress" belongs in a \[repositories/],
  ] as const) {
    write(`${JOB}\n${line}`)
    assertRefused(await run(), 2, message)
  }
  assert.equal(await list(), [])
})

test('meta is recorded, and force reads a file that seems unchanged', async () => {
  const { repo, home, write, run, list } = await setUp('')
  const save = async (content: string, keys = '') => {
    writeFileSync(join(home, 'a/1'), content)
    utimesSync(join(home, 'a/1'), 1, 1)
    write(`${JOB}\nignore-inode = true\n${keys}`)
    assert.is((await run()).status, 0)
    return (await repo.ok(['cat', 'latest', '1'])).stdout
  }

  await save('old')
  assert.is(await save('new'), 'old')
  assert.is(await save('new', "force = true\nmeta = ['ticket=123']"), 'new')
  assert.equal((await list())[0].meta, { ticket: '123' })
})

test("group-by divides the job's own snapshots, and reaches no others", async () => {
  const { repo, home, write, run, list } = await setUp('')
  await repo.ok(['backup', join(home, 'a')])
  const save = async (tag: string, groupBy: string) => {
    write(`${JOB}\ntags = '${tag}'\nkeep-last = 1\ngroup-by = '${groupBy}'`)
    assert.is((await run()).status, 0)
    return (await list()).map(({ tags }) => tags.join())
  }

  await save('one', 'tags')
  assert.equal(await save('two', 'tags'), ['two', 'one', ''])
  assert.equal(await save('three', ''), ['three', ''])
})

test('recompress shrinks what was stored with compression off', async () => {
  const job = `${JOB}\ncompression = 'off'\nprune = true`
  const { home, write, run } = await setUp(job)
  writeFileSync(join(home, 'a/text'), randomBytes(200_000).toString('hex'))
  const bytesFreed = async () => (await run(['--json'])).json().jobs[0].prune.bytesFreed

  assert.ok((await bytesFreed()) < 10_000)
  write(`recompress = true\n${job}`)
  assert.ok((await bytesFreed()) > 100_000)
})

test("max-errors stops a job's check, which reports damage as the command does", async () => {
  const { repo, home, write, run } = await setUp(JOB)
  for (const name of ['x', 'y', 'z']) writeFileSync(join(home, 'a', name), randomBytes(100_000))
  await run()
  const paths = readdirSync(repo.path, { recursive: true, encoding: 'utf8' }).map((path) => join(repo.path, path))
  const [dataPack] = paths.sort((a, b) => statSync(b).size - statSync(a).size)
  rmSync(dataPack)

  write("[jobs.y]\npaths = 'b'\ncheck = true\nmax-errors = 1")
  const { status, jobs } = (await run(['--json'])).json()
  assert.is(status, 4)
  assert.is(jobs[0].check.errors.length, 1)
  assert.ok(jobs[0].check.truncated)
  assert.match((await run()).stderr, /Stopped after 1 error/)
})

test.run()
