// Backs up a large Drive from the stand-in, with the command in a process of its own, and prints its peak memory and
// its API calls.
import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { bundlePackage } from '../lib/bundle.js'
import { loadModule } from '../lib/load.js'
import { buildFolder, temporaryFolder } from '../lib/scratch.js'

/**
 * What this benchmark uses of the tests' `DriveServer`.
 * @typedef {object} DriveServer
 * @property {string} root
 * @property {(name: string, content: object, options?: object) => string} file
 * @property {(name: string, content: object, options?: object) => string} doc
 * @property {(name: string, options?: object) => string} folder
 * @property {(id: string) => { content: { checksums: unknown } }} get
 * @property {(id: string, content: string) => void} edit
 * @property {() => Record<string, string>} env
 * @property {{ lifetime: number }} oauth
 * @property {unknown[]} requests
 * @property {unknown[]} apiCalls
 * @property {unknown[]} downloads
 * @property {() => void} close
 */

const FILES_A_FOLDER = 20
const FOLDERS_A_FOLDER = 10
const MOST_BYTES = 400e6
const MOST_CALLS = 8

/** @param {string[]} args */
export async function drive(args) {
  const [files = 100_000, largeMib = 2048, ...stray] = args.map(Number)
  if (stray.length > 0 || ![files, largeMib].every(Number.isSafeInteger) || files < 2 || largeMib < 0) {
    throw new Error('Usage: scripts/bench drive [FILES, at least 2] [LARGE_FILE_MIB]')
  }

  const { DriveServer } = await loadModule('packages/sources/test/gdrive/drive-server.ts')
  const server = await DriveServer.start()
  try {
    await measureBackups(server, files, largeMib)
  } finally {
    server.close()
  }
}

/**
 * @param {DriveServer} server
 * @param {number} files
 * @param {number} largeMib
 */
async function measureBackups(server, files, largeMib) {
  const larder = await commandFor(server)
  const { small, bytes } = fill(server, files, largeMib)
  server.oauth.lifetime = 24 * 3600
  await larder('init')

  /**
   * @param {string} name
   * @param {number} wantedDownloads
   */
  async function measure(name, wantedDownloads) {
    server.requests.length = 0
    const { seconds, peakBytes, filesNew, filesChanged, filesUnmodified, bytesAddedRaw } = await larder(
      'backup',
      'gdrive:',
    )
    const calls = server.apiCalls.length
    const downloads = server.downloads.length
    console.log(`| ${name} | ${seconds.toFixed(1)} s | ${Math.round(peakBytes / 1e6)} MB | ${calls} | ${downloads} |`)

    demand(filesNew + filesChanged + filesUnmodified === files, `${name}: the snapshot does not have ${files} files.`)
    demand(downloads === wantedDownloads, `${name}: there should be ${wantedDownloads} downloads.`)
    demand(peakBytes <= MOST_BYTES, `${name}: over ${MOST_BYTES / 1e6} MB of memory.`)
    return { bytesAddedRaw, calls }
  }

  console.log(`${files} files, one of ${largeMib} MiB, from the Drive stand-in to a local repository\n`)
  console.log('| Backup | Time | Peak memory | API calls | Of which downloads |\n|---|---|---|---|---|')

  const first = await measure('First', files)
  demand(first.bytesAddedRaw >= bytes, 'First: too few bytes were saved.')

  const unchanged = await measure('Unchanged', 0)
  demand(unchanged.calls <= MOST_CALLS, `Unchanged: over ${MOST_CALLS} API calls.`)

  server.edit(small, 'edited')
  await measure('One file edited', 1)
}

/**
 * One file in a hundred is a Google document. Returns the id of a small upload, and the bytes of all uploads.
 * @param {DriveServer} server
 * @param {number} files
 * @param {number} largeMib
 */
function fill(server, files, largeMib) {
  let bytes = largeMib * 2 ** 20
  const large = server.file('Large.bin', { size: bytes, seed: 'large' })
  // The first read of the checksums computes them. That takes seconds, which no request should wait for.
  server.get(large).content.checksums

  const folders = [server.root]
  let small = ''
  for (let n = 1; n < files; n++) {
    if (n % FILES_A_FOLDER === 0) {
      const parent = folders[Math.floor((folders.length - 1) / FOLDERS_A_FOLDER)]
      folders.push(server.folder(`Folder ${folders.length}`, { parent }))
    }

    const content = { size: 200 + ((n * 7919) % 4000), seed: n }
    const options = { parent: folders.at(-1) }
    if (n % 100 === 0) server.doc(`Minutes of meeting ${n}`, content, options)
    else small = server.file(`Scanned document ${n}.pdf`, content, options)
    bytes += content.size
  }
  return { small, bytes }
}

/**
 * Builds the command. The function that is returned runs it, and gives its JSON with its time and peak memory.
 * @param {DriveServer} server
 */
async function commandFor(server) {
  const built = buildFolder('drive')
  await bundlePackage(built)

  const work = temporaryFolder('drive')
  const usage = join(work, 'usage')
  const env = { PATH: process.env.PATH, HOME: work, LARDER_REPO: join(work, 'repo'), LARDER_PASSWORD: 'benchmark' }

  /** @param {string[]} args */
  async function larder(...args) {
    const command = ['-o', usage, '-f', '%e %M', process.execPath, join(built, 'bin/run.js'), ...args, '--json']
    const { stdout } = await promisify(execFile)('time', command, { env: { ...env, ...server.env() } })
    const [seconds, peakKib] = readFileSync(usage, 'utf8').split(' ').map(Number)
    return { ...JSON.parse(stdout), seconds, peakBytes: peakKib * 1024 }
  }
  return larder
}

/**
 * @param {boolean} condition
 * @param {string} problem
 */
function demand(condition, problem) {
  if (condition) return
  console.error(problem)
  process.exitCode = 1
}
