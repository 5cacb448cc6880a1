import fs from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import * as assert from 'uvu/assert'

/** On Linux. One that has ended and was not waited for does not count. */
export function isRunning(pid) {
  try {
    return !/\) Z /.test(fs.readFileSync(`/proc/${pid}/stat`, 'utf8'))
  } catch {
    return false
  }
}

export async function until(isDone) {
  for (let tries = 0; !isDone(); tries++) {
    assert.ok(tries < 6000, `never so: ${isDone}`)
    await setTimeout(10)
  }
}
