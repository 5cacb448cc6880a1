import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { parseSchedule, schedulePeriodMs, scheduleText } from '../../src/util/schedule.ts'

test('each spelling has its usual one, and a period', () => {
  for (const [input, usual, hours] of [
    ['hourly', 'hourly', 1],
    ['hourly :05', 'hourly :05', 1],
    ['daily', 'daily 04:00', 24],
    [' Daily\u00a0 0:00', 'daily 00:00', 24],
    ['daily 23:59', 'daily 23:59', 24],
    ['weekly', 'weekly sun 04:00', 168],
    ['weekly 05:10', 'weekly sun 05:10', 168],
    ['weekly Saturday', 'weekly sat 04:00', 168],
    ['weekly thurs 3:00', 'weekly thu 03:00', 168],
  ] as const) {
    const schedule = parseSchedule(input)
    assert.is(scheduleText(schedule), usual)
    assert.equal(parseSchedule(usual), schedule)
    assert.is(schedulePeriodMs(schedule), hours * 3_600_000)
  }
})

test('anything else is refused', () => {
  const times = ['daily 24:00', 'daily 2:60', 'daily 2', 'daily 2:30 pm', 'hourly 02:30', 'hourly :60']
  for (const input of ['', 'monthly', '30 2 * * *', 'daily sun', 'weekly s', 'weekly sund4y', 'weekly xyz', ...times]) {
    assert.throws(() => parseSchedule(input), /needs "hourly"/, input)
  }
})

test.run()
