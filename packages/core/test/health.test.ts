/** The rules of health, on made-up facts. */
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { assessHealth, sourceKey } from '../src/index.ts'

const DAY = 86_400_000
const day = (number) => new Date(Date.UTC(2026, 0, 1) + number * DAY)
const HOME = { type: 'local', account: 'laptop', paths: ['/home'], job: 'home' }

function snapshot(sequence, on, more = {}) {
  const times = { time: day(on), started: day(on), finished: day(on), stored: day(on) }
  const contents = { root: { files: 1, size: 1 }, gaps: [], gapCount: 0, tags: [] }
  return { id: String(sequence).repeat(64), sequence, source: HOME, ...times, ...contents, ...more }
}

function run(number, on, more = {}) {
  return { kind: 'run', number, time: day(on), stored: day(on), source: HOME, failures: [], ...more }
}

function assess(on, { reports = [], ...facts }) {
  const none = { snapshots: [], unreadable: [], checkpoints: [], locks: null }
  const found = { listed: reports, current: reports, faults: [] }
  const tagOf = (source) => (source ? sourceKey(source) : 'check')
  return assessHealth({ ...none, ...facts, reports: found, tagOf }, { now: day(on) })
}
const states = (on, facts) => assess(on, facts).sources.map(({ state }) => state)

test('no wrong clock or chosen time makes a stale source fresh', () => {
  const ahead = { time: day(10), started: day(10), finished: day(10) }
  assert.equal(states(10, { snapshots: [snapshot(1, 10)] }), ['ok'])
  assert.equal(states(10, { snapshots: [snapshot(1, 0, { time: day(10) })] }), ['stale'])
  assert.equal(states(10, { snapshots: [snapshot(1, 10, { time: day(0) })] }), ['stale'])
  assert.equal(states(10, { snapshots: [snapshot(1, 0, ahead)] }), ['stale'])
  // A copy, or an edit.
  assert.equal(states(10, { snapshots: [snapshot(1, 0, { stored: day(10) })] }), ['stale'])
  // In a folder, whose timestamps are the wrong clock's.
  assert.equal(states(10, { snapshots: [snapshot(1, 10), snapshot(2, 1)] }), ['stale'])
  assert.equal(states(1, { snapshots: [snapshot(1, 1), snapshot(2, 10)] }), ['stale'])

  const confirmed = { snapshot: '1'.repeat(64), time: day(10) }
  assert.equal(states(10, { snapshots: [snapshot(1, 0)], reports: [run(1, 10, { confirmed })] }), ['ok'])
  assert.equal(states(10, { snapshots: [snapshot(1, 0)], reports: [run(1, 1, { confirmed })] }), ['stale'])
})

test('gaps, an empty snapshot, a checkpoint and a hold each have their state', () => {
  const first = snapshot(1, 0)
  const gaps = { gapCount: 1, gaps: [{ path: 'mail', message: 'Permission denied.' }] }
  const [gapped] = assess(1, { snapshots: [first, snapshot(2, 1, gaps)] }).sources
  assert.equal([gapped.state, gapped.lastComplete, gapped.gaps], ['incomplete', day(0), 1])
  assert.match(gapped.problems[0], 'mail: Permission denied.')
  assert.equal(states(1, { snapshots: [first, snapshot(2, 1, { root: { files: 0 } })] }), ['incomplete'])
  assert.equal(states(1, { checkpoints: [snapshot(1, 1, { partial: [] })] }), ['unfinished'])

  const holds = [{ snapshot: first.id, since: day(1) }]
  assert.equal(states(30, { snapshots: [first, snapshot(2, 30, { holds })] }), ['held'])
  assert.equal(states(32, { snapshots: [first, snapshot(2, 32, { holds })] }), ['ok'])
})

test('a later backup makes good a failed backup, but no failed prune, and an edit neither', () => {
  const failed = (step) => [run(1, 1, { failures: [{ step, message: 'No.' }] })]
  assert.equal(states(2, { snapshots: [snapshot(1, 2)], reports: failed('backup') }), ['ok'])
  assert.equal(states(2, { snapshots: [snapshot(1, 2)], reports: failed('prune') }), ['failed'])
  assert.equal(states(2, { snapshots: [snapshot(1, 0.5, { stored: day(2) })], reports: failed('backup') }), ['failed'])
})

test('a Drive job that could not sign in fails each of its parts, until they are saved again', () => {
  const part = (id) => ({ type: 'gdrive', account: 'me@example.com', paths: [id], job: `all/${id}` })
  const snapshots = [snapshot(1, 0, { source: part('a') }), snapshot(2, 0, { source: part('b') })]
  const source = { type: 'gdrive', account: '', paths: [], job: 'all' }
  const failure = run(1, 1, { source, failures: [{ step: 'backup', message: 'Sign in again.' }] })
  assert.equal(states(1, { reports: [failure] }), ['failed'])
  assert.equal(states(1, { snapshots, reports: [failure] }), ['failed', 'failed'])
  assert.equal(states(1, { snapshots, reports: [run(2, 1, { source: part('a') }), failure] }), ['failed', 'ok'])
})

test('locks that have lapsed, or are partial, are a problem', () => {
  const isOk = (until) => assess(1, { snapshots: [snapshot(1, 1)], locks: { until } }).ok
  assert.equal([day(2), day(0), null].map(isOk), [true, false, false])
})

test.run()
