import { readFileSync } from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { REFERENCE_PATH, referencePage } from '../../src/reference/page.ts'

test('the command reference is up to date', async () => {
  const written = readFileSync(REFERENCE_PATH, 'utf8').replaceAll('\r\n', '\n')
  assert.fixture(written, await referencePage(), `${REFERENCE_PATH} is stale: run "npm run reference".`)
})

test.run()
