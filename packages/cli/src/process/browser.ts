import { spawn } from 'node:child_process'
import type { Io } from './io.ts'

/** The address has been printed, so a failure needs no word. No shell sees it. */
export function openBrowser(address: string, env: Io['env']): void {
  const start = (command: string, ...args: string[]): void =>
    spawn(command, [...args, address], { env, stdio: 'ignore', detached: true })
      .on('error', () => {})
      .unref()
  if (process.platform === 'darwin') start('open')
  else if (process.platform === 'win32') start('rundll32', 'url.dll,FileProtocolHandler')
  else if (env.DISPLAY || env.WAYLAND_DISPLAY || env.BROWSER) start('xdg-open')
}
