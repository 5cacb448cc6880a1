#!/usr/bin/env node
// Backs up a large Drive from the stand-in, with the command in a process of its own, and prints its peak memory and
// its API calls. Needs GNU time, and room for the large file. Usage: scripts/bench-drive [FILES] [LARGE_FILE_MIB]
import { execFile } from 'node:child_process'
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { build } from 'esbuild'
import { bundlePackage, nodeOptions } from './lib/bundle.js'
import { root } from './lib/project.js'

const FILES_A_FOLDER = 20
const FOLDERS_A_FOLDER = 10
const MOST_BYTES = 400e6
const MOST_CALLS = 8

const [files = 100_000, largeMib = 2048, ...stray] = process.argv.slice(2).map(Number)
if (stray.length > 0 || ![files, largeMib].every(Number.isSafeInteger) || files < 2 || largeMib < 0) {
  console.error('usage: scripts/bench-drive [FILES, at least 2] [LARGE_FILE_MIB]')
  process.exit(2)
}

// The build must be inside the checkout to find its dependencies.
mkdirSync(join(root, 'node_modules/.cache'), { recursive: true })
const built = mkdtempSync(join(root, 'node_modules/.cache/bench-drive-'))
const work = mkdtempSync(join(tmpdir(), 'larder-drive-'))
process.on('exit', () => {
  for (const path of [built, work]) rmSync(path, { recursive: true, force: true })
})
process.on('SIGINT', () => process.exit(130))

await bundlePackage(built)
const outfile = join(built, 'drive-server.js')
await build({ ...nodeOptions, entryPoints: ['packages/sources/test/gdrive/drive-server.ts'], outfile })
const { DriveServer } = await import(pathToFileURL(outfile))
const drive = await DriveServer.start()

/** One file in a hundred is a Google document. Returns the id of a small upload, and the bytes of all uploads. */
function fill() {
  const folders = [drive.root]
  let bytes = largeMib * 2 ** 20
  let small
  // The large file's checksums take seconds, which no request should wait for.
  drive.get(drive.file('Large.bin', { size: bytes, seed: 'large' })).content.checksums
  for (let n = 1; n < files; n++) {
    if (n % FILES_A_FOLDER === 0) {
      const parent = folders[Math.floor((folders.length - 1) / FOLDERS_A_FOLDER)]
      folders.push(drive.folder(`Folder ${folders.length}`, { parent }))
    }
    const [content, options] = [{ size: 200 + ((n * 7919) % 4000), seed: n }, { parent: folders.at(-1) }]
    if (n % 100 === 0) drive.doc(`Minutes of meeting ${n}`, content, options)
    else small = drive.file(`Scanned document ${n}.pdf`, content, options)
    bytes += content.size
  }
  return { small, bytes }
}

async function larder(...args) {
  const usage = join(work, 'usage')
  const env = { PATH: process.env.PATH, HOME: work, LARDER_REPO: join(work, 'repo'), LARDER_PASSWORD: 'benchmark' }
  const command = ['-o', usage, '-f', '%e %M', process.execPath, join(built, 'bin/run.js'), ...args, '--json']
  const { stdout } = await promisify(execFile)('time', command, { env: { ...env, ...drive.env() } })
  const [seconds, peakKib] = readFileSync(usage, 'utf8').split(' ').map(Number)
  return { ...JSON.parse(stdout), seconds, peakBytes: peakKib * 1024 }
}

function demand(condition, problem) {
  if (condition) return
  console.error(problem)
  process.exitCode = 1
}

async function measure(name, wantedDownloads) {
  drive.requests.length = 0
  const result = await larder('backup', 'gdrive:')
  const { seconds, peakBytes, filesNew, filesChanged, filesUnmodified } = result
  const [calls, downloads] = [drive.apiCalls.length, drive.downloads.length]
  console.log(`| ${name} | ${seconds.toFixed(1)} s | ${Math.round(peakBytes / 1e6)} MB | ${calls} | ${downloads} |`)
  demand(filesNew + filesChanged + filesUnmodified === files, `${name}: the snapshot does not have ${files} files.`)
  demand(downloads === wantedDownloads, `${name}: there should be ${wantedDownloads} downloads.`)
  demand(peakBytes <= MOST_BYTES, `${name}: over ${MOST_BYTES / 1e6} MB of memory.`)
  return { ...result, calls }
}

try {
  const { small, bytes } = fill()
  drive.oauth.lifetime = 24 * 3600
  await larder('init')
  console.log(`${files} files, one of ${largeMib} MiB, from the Drive stand-in to a local repository\n`)
  console.log('| Backup | Time | Peak memory | API calls | Of which downloads |\n|---|---|---|---|---|')
  demand((await measure('First', files)).bytesAddedRaw >= bytes, 'First: too few bytes were saved.')
  demand((await measure('Unchanged', 0)).calls <= MOST_CALLS, `Unchanged: over ${MOST_CALLS} API calls.`)
  drive.edit(small, 'edited')
  await measure('One file edited', 1)
} finally {
  drive.close()
}
