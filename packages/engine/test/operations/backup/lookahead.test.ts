import { setImmediate } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { SourceRules } from '../../../src/exclusions/in-source.ts'
import { Lookahead } from '../../../src/operations/backup/lookahead.ts'
import { ROOT_SCOPE, Selection } from '../../../src/operations/backup/selection.ts'

setFlagsFromString('--expose-gc')
const collect = runInNewContext('gc')

test('a listing is let go once the walk has had it, even while later folders fill the lookahead', async () => {
  const files = []
  const folder = (name, list) => ({ name, type: 'dir', size: 0, list: async () => list() })
  const many = (count, make) => Array.from({ length: count }, (_, n) => make(`${n}`.padStart(5, '0')))
  const small = (name) =>
    folder(name, () => {
      const file = { name: 'file', type: 'file' }
      files.push(new WeakRef(file))
      return [file]
    })
  const large = folder('z', () => many(20_000, (name) => ({ name, type: 'file' })))
  const slow = folder('a', () => setImmediate(many(50, small)))
  const lookahead = new Lookahead(new Selection({}, await SourceRules.of([], '/')))
  const walk = async (entry, path) => {
    const { entries } = await lookahead.list(entry, path, ROOT_SCOPE)
    for (const child of entries) if (child.type === 'dir' && child !== large) await walk(child, `${path}/${child.name}`)
  }

  await walk(
    folder('', () => [slow, large]),
    '',
  )
  await setImmediate()
  collect()

  assert.is(files.length, 50)
  assert.is(files.filter((file) => file.deref()).length, 0)
  assert.is((await lookahead.list(large, 'z', ROOT_SCOPE)).entries.length, 20_000)
})

test.run()
