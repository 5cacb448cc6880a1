/** A home of its own, and a PATH with nothing but stand-ins for the schedulers, so that no real one can be reached. */
import { execFileSync } from 'node:child_process'
import { existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { folder } from '../harness.ts'

const CRONTAB = `
if [ "$1" = - ]; then cat > "$state/crontab"; exit; fi
if [ -f "$state/crontab" ]; then cat "$state/crontab"; else echo 'no crontab for you' >&2; exit 1; fi`

const BODIES = { systemctl: '', loginctl: 'echo Linger=yes', crontab: CRONTAB, launchctl: '', schtasks: '' }

export function standInMachine(programs = ['systemctl', 'loginctl'], home = folder()) {
  const bin = folder()
  const state = folder()
  for (const name of ['cat', 'flock']) {
    const path = execFileSync('/bin/sh', ['-c', `command -v ${name} || true`], { encoding: 'utf8' }).trim()
    if (path) symlinkSync(path, join(bin, name))
  }

  const standIn = (name: string, body = BODIES[name]) => {
    const script = `#!/bin/sh\nstate='${state}'\necho "${name} $*" >> "$state/calls"\n${body}\n`
    writeFileSync(join(bin, name), script, { mode: 0o755 })
  }
  for (const name of programs) standIn(name)

  const log = join(state, 'calls')
  const calls = () => (existsSync(log) ? readFileSync(log, 'utf8').trimEnd().split('\n') : [])
  return { home, env: { HOME: home, PATH: bin }, standIn, calls, crontab: join(state, 'crontab') }
}
