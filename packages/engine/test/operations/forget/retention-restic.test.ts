/** Retention against restic itself, on histories to which no safeguard applies. */
import { execFileSync } from 'node:child_process'
import fc from 'fast-check'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { PERIODS } from '../../../src/operations/forget/calendar.ts'
import { planRetention } from '../../../src/operations/forget/plan.ts'
import { hasRestic, resticRepository } from '../../support/restic.ts'
import { seeded } from '../../support.ts'

if (!hasRestic) console.log('restic is not installed, so retention is not compared with it.')
const withRestic = hasRestic ? test : test.skip

const ZONES = ['UTC', 'Europe/Berlin', 'America/Los_Angeles', 'Asia/Kathmandu', 'Australia/Lord_Howe']
const [HOSTS, POLICIES] = [12, 12]
const MINUTE = 60_000
/** Turns of the year with and without a week 53, clock changes, and the ends of long and short months. */
const LANDMARKS = ['2021-01-04', '2020-01-01', '2021-10-31', '2021-03-29', '2021-11-08', '2020-03-01', '2022-05-31']

const history = fc.record({
  end: fc.constantFrom(...LANDMARKS),
  steps: fc.array(
    fc.record({
      minutes: fc.oneof(
        fc.integer({ min: 1, max: 90 }),
        fc.integer({ min: 90, max: 3000 }),
        fc.constantFrom(60, 1440, 7 * 1440),
        fc.integer({ min: 3000, max: 150_000 }),
      ),
      tags: fc.subarray(['a', 'b']),
      path: fc.constantFrom('/x', '/x', '/x', '/y'),
    }),
    { minLength: 15, maxLength: 45, size: 'max' },
  ),
})

const sometimes = (arbitrary) => fc.option(arbitrary, { freq: 2, nil: undefined })
const policies = fc
  .record({
    ...Object.fromEntries(['last', ...PERIODS].map((rule) => [rule, sometimes(fc.integer({ min: 1, max: 9 }))])),
    within: sometimes(fc.constantFrom('1h', '36h', '1d', '7d', '1m', '3m', '2d12h', '1y', '1y2m3d4h')),
    tags: sometimes(fc.subarray(['a', 'b'], { minLength: 1 })),
  })
  .filter(({ tags, ...rules }) => Object.values(rules).some(Boolean))
const groupings = fc.constantFrom(['account', 'path'], ['account'], ['account', 'tags'], ['path'], [])

/** restic goes by the offset that a snapshot was recorded with. This takes it from `TZ`, not from the product. */
function localIso(time) {
  const wall = new Date(+time - time.getTimezoneOffset() * MINUTE).toISOString().slice(0, 19)
  return wall + time.toString().replace(/.*GMT([+-]\d\d)(\d\d).*/, '$1:$2')
}

function keptByRestic(path, { tags = [], ...rules }, groupBy, zone) {
  const argv = [
    ...['forget', '--repo', path, '--dry-run', '--no-lock', '--no-cache', '--json'],
    `--group-by=${groupBy.join().replace('account', 'host').replace('path', 'paths')}`,
    ...Object.entries(rules).flatMap(([rule, value]) => (value ? `--keep-${rule}=${value}` : [])),
    ...tags.map((tag) => `--keep-tag=${tag}`),
  ]
  const env = { PATH: process.env.PATH, RESTIC_PASSWORD: 'test', TZ: zone }
  const groups = JSON.parse(execFileSync('restic', argv, { env, encoding: 'utf8', maxBuffer: 2 ** 26 }))
  return groups.flatMap(({ keep }) => keep.map(({ hostname, time }) => `${hostname} ${new Date(time).toJSON()}`))
}

for (const [i, timezone] of ZONES.entries()) {
  withRestic(`keeps what restic keeps, in ${timezone}`, () => {
    process.env.TZ = timezone
    const sample = (arbitrary, count) => fc.sample(arbitrary, { ...seeded(count), seed: seeded().seed + i })
    const restic = resticRepository()
    const snapshots = sample(history, HOSTS).flatMap(({ end, steps }, host) => {
      // Each host has seconds of its own, since the order of equal times is anyone's choice.
      let at = +new Date(end) + 720 * MINUTE + host * 1000
      return steps.map(({ minutes, tags, path }) => {
        at -= minutes * MINUTE
        const [time, account, paths] = [new Date(at), `host${host}`, [path]]
        restic.add({ time: localIso(time), hostname: account, paths, tags })
        return {
          id: `${account} ${time.toJSON()}`,
          time,
          tags,
          gapCount: 0,
          state: {},
          source: { type: 'local', account, paths },
        }
      })
    })
    let removed = 0
    for (const [policy, groupBy] of sample(fc.tuple(policies, groupings), POLICIES)) {
      const groups = planRetention(snapshots, { policy, groupBy, timezone, now: new Date('2023-01-01') })
      const kept = groups.flatMap(({ keep }) => keep.map(({ id }) => id))
      assert.equal(kept.sort(), keptByRestic(restic.path, policy, groupBy, timezone).sort(), JSON.stringify(policy))
      removed += snapshots.length - kept.length
    }
    assert.ok(removed > snapshots.length, 'the policies must remove something')
  })
}

test('ISO weeks run from Monday to Sunday, across the turn of the year', () => {
  const days = ['2021-01-04', '2021-01-03', '2020-12-28', '2020-12-27']
  const snapshots = days.map((id) => ({ id, time: new Date(id), tags: [], gapCount: 0, state: {}, source: {} }))
  const [{ remove }] = planRetention(snapshots, {
    policy: { weekly: 9 },
    groupBy: [],
    timezone: 'UTC',
    now: new Date(),
  })
  assert.equal(
    remove.map(({ id }) => id),
    ['2020-12-28'],
  )
})

test.run()
