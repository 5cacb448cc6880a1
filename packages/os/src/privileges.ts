import { readFileSync } from 'node:fs'

/** Stands for what this process is allowed to see of a file: its user and, on Linux, its capabilities. */
export function privileges(): string {
  const capabilities = /^CapEff:\s*0*(\w*)/m.exec(readOwn('status'))?.[1] ?? ''
  // Root in a user namespace has every capability, and still sees less than the machine's own root.
  const userMap = readOwn('uid_map').trim().replace(/\s+/g, ' ')
  return [process.geteuid?.() ?? '', capabilities, userMap].join(':')
}

function readOwn(name: string): string {
  try {
    return readFileSync(`/proc/self/${name}`, 'latin1')
  } catch {
    return ''
  }
}
