/** Disks that are missing or pulled, and other users' views, with real mounts in a private namespace. It needs root. */
import { spawnSync } from 'node:child_process'
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'

const works = (command) => spawnSync('sh', ['-c', command]).status === 0
const withMounts = works('unshare -m true') ? test : test.skip
const withFuse = works('unshare -m true && command -v bindfs && test -c /dev/fuse') ? test : test.skip
const withAttr = works('test $(id -u) = 0 && command -v setfattr') ? test : test.skip

/** `night` prints the status of a command and what it said. `user` runs one without root's powers. */
const PRELUDE = `
  larder() { $as "$NODE" "$LARDER_BIN" "$@"; }
  night() { said=$(larder "$@" -q 2>&1); echo "$? $(echo "$said" | head -n 1)"; }
  user() { as='setpriv --regid 2001 --clear-groups --securebits +noroot --inh-caps=-all' "$@"; }
  disk() { mkdir -p "$1"; mount -t tmpfs disk "$1"; echo photo > "$1/photo"; }
  larder init --no-password -q
`

/** Runs a script in a folder of its own, and checks each line that it prints. */
function assertPrints(script, expected, files = {}) {
  const cwd = mkdtempSync(join(tmpdir(), 'larder-mounts-'))
  try {
    chmodSync(cwd, 0o755)
    for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text)
    const env = {
      PATH: process.env.PATH,
      NODE: process.execPath,
      LARDER_BIN: process.env.LARDER_TEST_BIN,
      LARDER_REPO: 'repo',
    }
    const { stdout, stderr } = spawnSync('unshare', ['-m', 'bash', '--norc', '-c', PRELUDE + script], {
      cwd,
      env,
      encoding: 'utf8',
    })
    const lines = stdout.trimEnd().split('\n')
    assert.is(lines.length, expected.length, stdout + stderr)
    for (const [i, line] of lines.entries()) assert.match(line, expected[i], `line ${i + 1} of:\n${stdout}${stderr}`)
  } finally {
    rmSync(cwd, { recursive: true, force: true })
  }
}

const QUIET = /^0 ?$/

withMounts('a disk inside the source is missed each night, until it is back or given up', () => {
  const script = `
    disk srv/photos; echo x > srv/readme; night run --config jobs.toml
    umount srv/photos; night run --config jobs.toml
    echo stray > srv/photos/stray; night run --config jobs.toml
    rm -r srv/photos; night run --config jobs.toml
    larder find photo | grep -c photos/photo
    mkdir srv/photos; mount -t tmpfs blank srv/photos; night run --config jobs.toml
    umount srv/photos; night run --config jobs.toml --allow-empty
    night run --config jobs.toml`
  const missing = /^3 .*photos: the disk that held its files is not mounted/
  const jobs = '[repositories.r]\nlocation = "repo"\n[jobs.j]\npaths = "srv"\nkeep-last = 1\n'
  assertPrints(script, [QUIET, missing, missing, missing, /^1$/, /^3 .*is empty now/, QUIET, QUIET], {
    'jobs.toml': jobs,
  })
})

withMounts('a named folder on a missing disk or bind mount is a gap, though it holds a stray file', () => {
  const script = `
    disk mnt; mkdir mnt/data; echo x > mnt/data/f; night backup mnt/data
    umount mnt; mkdir mnt/data; echo x > mnt/data/stray; night backup mnt/data
    mkdir volume real; echo x > real/f; mount --bind real volume; night backup volume
    umount volume; echo x > volume/stray; night backup volume`
  assertPrints(script, [QUIET, /^3 .*not mounted/, QUIET, /^3 .*not mounted/])
})

withMounts('a disk that comes back as another device, or is left out, is not missed', () => {
  const script = `
    disk srv/a; disk srv/b; echo x > srv/readme; night backup srv
    umount srv/a; disk other; disk srv/a; umount srv/b; night backup srv -e /b
    umount srv/a; night backup srv --one-file-system`
  assertPrints(script, [QUIET, QUIET, QUIET])
})

withMounts('a disk is missed under a list, under --one-file-system, and where a file has taken its place', () => {
  const script = `
    disk srv/a; echo x > srv/readme; mkdir srv/b real; echo x > real/f; mount --bind real srv/b
    listed() { find srv -type f | night backup --files-from - "$@"; }
    listed; night backup srv --one-file-system --account one; night backup srv
    umount srv/a; listed; rmdir srv/a; echo x > srv/a; night backup srv
    umount srv/b; night backup srv --one-file-system --account one`
  assertPrints(script, [QUIET, QUIET, QUIET, /^0 .*srv\/a is not mounted/, /^3 .*a: the disk/, /^3 .*b: the disk/])
})

withMounts(
  'a folder that a sandbox mounts on itself is no disk, and --allow-empty names the disk that it gives up',
  () => {
    const script = `
    mkdir home; echo x > home/f; disk home/disk; mount --rbind home home; night backup home
    umount -l home; mountpoint -q home/disk || disk home/disk; night backup home
    umount home/disk; night backup home --allow-empty`
    assertPrints(script, [QUIET, QUIET, /^0 .*home\/disk is not mounted, and --allow-empty gives it up/])
  },
)

withMounts('a disk that is pulled during the backup is a gap', () => {
  const pull = `
    const fs = require('fs'), open = fs.openSync
    fs.openSync = (path, ...rest) => {
      if (String(path).endsWith('/film')) require('child_process').spawnSync('umount', ['-l', 'srv/disk'])
      return open(path, ...rest)
    }
    require('module').syncBuiltinESMExports()`
  const script = `
    disk srv/disk; head -c 1M /dev/urandom > srv/disk/film; echo x > srv/readme
    NODE_OPTIONS='--require ./pull.cjs' night backup srv`
  assertPrints(script, [/^3 .*disk: it was unmounted/], { 'pull.cjs': pull })
})

withFuse("--one-file-system leaves out another user's mount, which cannot be examined", () => {
  const script = `
    mkdir -p home/remote back; echo x > home/f; bindfs --no-allow-other back home/remote
    user night backup home --one-file-system
    user night backup home
    umount home/remote`
  assertPrints(script, [QUIET, /^3 .*remote: permission denied/])
})

withAttr("root's backup has the attributes that a plain user's could not see", () => {
  const script = `
    mkdir src; echo x > src/f; setfattr -n trusted.k -v seen src/f; sleep 0.2
    user night backup src
    night backup src
    larder restore -t out -q; getfattr --only-values -n trusted.k out/f`
  assertPrints(script, [QUIET, QUIET, /^seen$/])
})

withMounts('files that can never be read are counted by reason, and do not stop retention', () => {
  const script = `
    mkdir src; (cd src; seq 300 | xargs touch; chmod 0 *; echo x > ok)
    for i in 1 2; do user larder run --config jobs.toml -q 2> said; echo "$? $(wc -l < said)"; done
    grep -o '(300: .*)' said
    ls repo/snapshot | wc -l`
  const jobs = '[repositories.r]\nlocation = "repo"\n[jobs.j]\npaths = "src"\nkeep-last = 1\n'
  assertPrints(script, [/^3 13$/, /^3 13$/, /300: permission denied/, /^1$/], { 'jobs.toml': jobs })
})

withMounts('a volume that a mounted snapshot lacks is a gap, unless it is left out or stood in for', () => {
  // A bind mount, like a snapshot, does not bring the mounts beneath it.
  const script = `
    mkdir -p srv/photos snap inner; echo x > srv/readme; echo old > srv/photos/photo; disk srv/photos
    mount --bind srv snap; mount --bind srv/photos inner
    night backup snap --as-path srv
    night backup snap --as-path srv -e "$PWD/srv/photos/*"
    night backup snap --as-path srv --one-file-system
    night backup snap inner --as-path srv --as-path srv/photos; larder cat latest photos/photo
    night backup srv; umount srv/photos; night backup snap --as-path srv`
  const lacking = /^3 .*photos\/photo: .*srv\/photos is a volume of its own/
  assertPrints(script, [lacking, QUIET, QUIET, QUIET, /^photo$/, QUIET, /^3 .*photos: the disk .* is not mounted/])
})

test.run()
