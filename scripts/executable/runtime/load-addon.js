// The system loads an addon only from a file. That file must be one which no other user can replace.
import { hash, randomUUID } from 'node:crypto'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, isAbsolute, join } from 'node:path'

/** Linux's flag for a file that has no name, which Node does not list. The value is that of x64. */
const O_TMPFILE = 0o20200000

/**
 * Gives the addon's exports. It throws if there is no place for the file, and the program then does without.
 * @param {string} name
 * @param {Uint8Array} bytes
 */
export function loadAddon(name, bytes) {
  return process.platform === 'win32' ? loadFromProfile(bytes) : loadFromAnyFolder(name, bytes)
}

/** @param {string} path */
function open(path) {
  const module = { exports: {} }
  process.dlopen(module, path)
  return module.exports
}

/**
 * A folder may be read-only, full, or mounted `noexec`.
 * @param {string} name
 * @param {Uint8Array} bytes
 */
function loadFromAnyFolder(name, bytes) {
  const { XDG_RUNTIME_DIR, HOME } = process.env
  const folders = ['/dev/shm', tmpdir(), XDG_RUNTIME_DIR, '/var/tmp', HOME, dirname(process.execPath)]
  let failure
  for (const folder of folders) {
    try {
      if (folder) return loadNameless(folder, name, bytes)
    } catch (error) {
      failure = error
    }
  }
  throw failure
}

/**
 * The file never has a name, so nobody can swap it, and not even a kill leaves it behind.
 * @param {string} folder
 * @param {string} name
 * @param {Uint8Array} bytes
 */
function loadNameless(folder, name, bytes) {
  const descriptor = fs.openSync(folder, O_TMPFILE | fs.constants.O_RDWR | fs.constants.O_EXCL, 0o600)
  try {
    fs.writeFileSync(descriptor, bytes)
    return open(`/proc/self/fd/${detourFor(name)}${descriptor}`)
  } finally {
    fs.closeSync(descriptor)
  }
}

/**
 * Descriptors' numbers are used again, and for a path that it has seen, the loader gives the library that it has. So
 * each addon spells the path its own way, with a run of `/` and `./` that leads nowhere.
 * @param {string} name
 */
function detourFor(name) {
  const bits = BigInt(`0x${hash('sha256', name).slice(0, 8)}`).toString(2)
  return bits.replaceAll('0', './').replaceAll('1', './/')
}

/**
 * Windows cannot delete a library that is loaded, so one copy stays, in the user's own profile. The temporary folder
 * would not do: services share theirs with every user.
 * @param {Uint8Array} bytes
 */
function loadFromProfile(bytes) {
  const { LOCALAPPDATA = '' } = process.env
  if (!isAbsolute(LOCALAPPDATA)) throw new Error('This user has no profile.')

  const path = join(LOCALAPPDATA, 'larder', 'addons', `${hash('sha256', bytes).slice(0, 32)}.node`)
  if (!holds(path, bytes)) put(path, bytes)
  return open(path)
}

/**
 * @param {string} path
 * @param {Uint8Array} bytes
 */
function holds(path, bytes) {
  return fs.existsSync(path) && fs.readFileSync(path).equals(bytes)
}

/**
 * @param {string} path
 * @param {Uint8Array} bytes
 */
function put(path, bytes) {
  const partial = `${path}.${randomUUID()}`
  fs.mkdirSync(dirname(path), { recursive: true })
  try {
    fs.writeFileSync(partial, bytes, { flag: 'wx' })
    fs.renameSync(partial, path)
  } catch (error) {
    fs.rmSync(partial, { force: true })
    // Another run may have got there first, and loaded it.
    if (!holds(path, bytes)) throw error
  }
}
