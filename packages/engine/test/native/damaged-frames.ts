import { inspectZstd } from '@larder/core'
import * as assert from 'uvu/assert'
import { coded } from '../../../core/test/support.ts'

/** `open` must refuse a frame that is cut anywhere, and one with a changed bit unless it has its stated size. */
export function assertRefusesDamage(frame, open) {
  for (const [at, byte] of frame.entries()) {
    assert.throws(() => open(frame.subarray(0, at)), coded('DAMAGED'))
    const changed = frame.with(at, byte ^ (1 << (at % 8)))
    try {
      assert.is(open(changed).length, inspectZstd(changed))
    } catch (error) {
      if (!coded('DAMAGED')(error)) throw error
    }
  }
}
