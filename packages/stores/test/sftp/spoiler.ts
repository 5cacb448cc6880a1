/** Source for a program that stands for ssh. It runs OpenSSH's sftp-server, and spoils what the plan in its folder says. */
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { tempDir } from '../../../../test/support/temp-dir.ts'

const PROGRAM = `
const fs = require('node:fs')
const planFile = __dirname + '/plan.json'
const server = require('node:child_process').spawn('/usr/lib/openssh/sftp-server', process.argv.slice(2, process.argv.indexOf('-o')))
process.stdin.pipe(server.stdin)
server.on('exit', () => process.exit())

let rest = Buffer.alloc(0)
let replies = 0
server.stdout.on('data', (chunk) => {
  for (rest = Buffer.concat([rest, chunk]); rest.length >= 4 && rest.length >= 4 + rest.readUInt32BE(); ) {
    const packet = Buffer.from(rest.subarray(0, 4 + rest.readUInt32BE()))
    rest = rest.subarray(packet.length)
    const { hide = [], spare = 'no name', drop, cutAt } = JSON.parse(fs.readFileSync(planFile))
    if (cutAt !== undefined && replies++ === cutAt) {
      fs.writeFileSync(planFile, '{"wasCut":true}')
      process.exit(255)
    }
    // In a listing, a slash in place of the first letter makes a name as good as left out.
    for (const name of packet[4] === 104 && !packet.includes(spare) ? hide : []) {
      const at = packet.indexOf(String.fromCharCode(0, 0, 0, name.length) + name)
      if (at >= 0) packet[at + 4] = 47
    }
    // Another name, and the mode of a socket, leave no trace of it in a backup.
    const dropped = drop && packet[4] === 104 ? packet.indexOf(String.fromCharCode(0, 0, 0, drop.length) + drop) : -1
    if (dropped >= 0) {
      packet[dropped + 4] = 95
      const longName = dropped + 4 + drop.length
      packet.writeUInt32BE(0o140644, longName + 4 + packet.readUInt32BE(longName) + 20)
    }
    fs.writeSync(1, packet)
  }
})
`

/** `plan` takes the names to `hide` from listings that lack the name `spare`, one to `drop` from all, or after how many more replies to end, as `cutAt`. */
export function spoiler(serverFlags = '') {
  const folder = tempDir()
  writeFileSync(join(folder, 'ssh.cjs'), PROGRAM)
  const planFile = join(folder, 'plan.json')
  const plan = (what) => writeFileSync(planFile, JSON.stringify(what))
  plan({})
  return { sshCommand: `'${process.execPath}' ${folder}/ssh.cjs ${serverFlags}`, plan, planFile }
}
