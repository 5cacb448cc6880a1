// Under Wine, Node's streams fail with EBADF on a pipe that came from Unix, though plain reads and writes work.
// So this runs the program on Windows' own pipes, and copies between the two.
const { spawn } = require('node:child_process')
const { createReadStream, writeSync } = require('node:fs')

// A socket that closes looks at this, which would open a stream on it.
Object.defineProperty(process, 'stderr', { value: undefined })

const [program, ...args] = process.argv.slice(2)
const child = spawn(program, args)

/**
 * @param {Buffer} bytes
 * @param {number} fd
 */
function copy(bytes, fd) {
  for (let done = 0; done < bytes.length; ) done += writeSync(fd, bytes, done)
}

child.stdout.on('data', (bytes) => copy(bytes, 1))
child.stderr.on('data', (bytes) => copy(bytes, 2))
child.stdin.on('error', () => {})
createReadStream('', { fd: 0 })
  .on('error', () => child.stdin.end())
  .on('data', (bytes) => child.stdin.write(bytes))
  .on('end', () => child.stdin.end())
child.on('error', (error) => copy(Buffer.from(`${error.message}\n`), 2))
// A read of the input may still be waiting, and would hold up an ordinary exit.
child.on('close', (status) => Reflect.get(process, 'reallyExit')(status ?? 1))
