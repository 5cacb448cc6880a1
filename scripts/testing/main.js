/** @import { Execution } from './execute.js' */
import { availableParallelism } from 'node:os'
import { stripVTControlCharacters } from 'node:util'
import { messageOf } from '../lib/errors.js'
import { root } from '../lib/project.js'
import { cleanUpOnSignals } from '../lib/scratch.js'
import { execute, TIMEOUT_SECONDS } from './execute.js'
import { findTests } from './find.js'
import { preparerOf } from './prepare.js'

/** @typedef {{ passed: number, failed: number, skipped: number }} Counts */
/** @typedef {Counts & { file: string, output: string, problem?: string, lacksS3?: boolean }} Result */

/** One more than there are cores, since tests also wait. */
const FILES_AT_ONCE = Number(process.env.LARDER_TEST_JOBS) || Math.min(4, availableParallelism() + 1)

/** @param {string[]} filters */
export async function runTests(filters) {
  process.chdir(root)
  cleanUpOnSignals()

  const files = findTests(filters)
  if (files.length === 0) {
    console.error('No test file matches. Give part of a path, such as "core" or "chunker".')
    process.exit(1)
  }

  const prepare = preparerOf(files)
  /** @type {Result[]} */
  const results = []
  // The loops share one iterator, so each file goes to the first that is free.
  const queue = files.values()
  const runQueued = async () => {
    for (const file of queue) {
      const start = performance.now()
      const result = await runFile(file, prepare)
      printResult(result, (performance.now() - start) / 1000)
      results.push(result)
    }
  }
  await Promise.all(Array.from({ length: FILES_AT_ONCE }, runQueued))

  printSummary(results)
  process.exitCode = results.some((result) => result.failed) ? 1 : 0
}

/**
 * @param {string} file
 * @param {ReturnType<typeof preparerOf>} prepare
 * @returns {Promise<Result>}
 */
async function runFile(file, prepare) {
  let prepared
  try {
    prepared = await prepare(file)
  } catch (error) {
    return { file, passed: 0, failed: 1, skipped: 0, problem: 'could not start', output: messageOf(error) }
  }

  const execution = await execute(prepared)
  return { file, ...judge(execution), output: execution.output, lacksS3: prepared.lacksS3 }
}

/**
 * A file that went wrong outside any test counts as one failure.
 * @param {Execution} execution
 */
function judge({ output, hung, status }) {
  const summary = [...stripVTControlCharacters(output).matchAll(/Total: +(\d+)\s+Passed: +(\d+)\s+Skipped: +(\d+)/g)]
  const [total = 0, passed = 0, skipped = 0] = summary.at(-1)?.slice(1).map(Number) ?? []

  let problem
  if (hung) problem = `still running after ${TIMEOUT_SECONDS} s`
  else if (summary.length === 0) problem = `ended before its tests did (${status})`
  else if (total === 0 && skipped === 0) problem = 'ran no test'
  else if (passed === total && status !== 0) problem = `failed after its tests (${status})`
  else if (passed < total && status === 0) problem = 'a hook threw, and uvu does not say what'

  return { passed, failed: Math.max(total - passed, problem ? 1 : 0), skipped, problem }
}

/**
 * @param {Result} result
 * @param {number} seconds
 */
function printResult({ file, passed, failed, skipped, problem, output }, seconds) {
  const counts = `${passed} passed, ${failed} failed${skipped ? `, ${skipped} skipped` : ''}`
  console.log(`${failed ? 'FAIL' : 'ok  '} ${seconds.toFixed(1).padStart(5)} s  ${file}: ${problem ?? counts}`)
  if (failed) console.log(`${output.trimEnd()}\n`)
}

/** @param {Result[]} results */
function printSummary(results) {
  for (const { file, failed } of results) {
    if (failed) console.log(`Failed: ${file}`)
  }
  if (results.some((result) => result.lacksS3)) {
    console.log('The tests on a real S3 server were skipped: they need Ceph (see scripts/s3-server).')
  }

  /** @param {keyof Counts} key */
  const sum = (key) => results.reduce((total, result) => total + result[key], 0)
  if (sum('skipped') > 0) console.log(`${sum('skipped')} skipped`)
  console.log(`${sum('passed')} passed, ${sum('failed')} failed`)
}
