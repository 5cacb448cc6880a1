import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { shadowCopyPath } from '../src/shadow-copy.ts'

const VOLUME = String.raw`GLOBALROOT\Device\HarddiskVolumeShadowCopy3`

test('a path in a shadow copy is found as it is spelled, or through a link', () => {
  const targetOf = (path: string) => (path === 'C:\\shadow' ? `\\??\\${VOLUME}\\` : undefined)
  const users = `\\\\?\\${VOLUME}\\Users\\me`
  assert.is(shadowCopyPath(users, targetOf), users)
  assert.is(shadowCopyPath('C:\\shadow\\Users\\me', targetOf), users)
  assert.is(shadowCopyPath('C:\\Users\\me', targetOf), undefined)
})

test.run()
