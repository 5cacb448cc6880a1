import type { Overview } from '../api.ts'
import { h } from './dom.ts'
import { restoreCommand, type Shell } from './restore-command.ts'

const SHELLS: Record<Shell, string> = { posix: 'bash or zsh', powershell: 'PowerShell' }

/** The choice lasts from one view to the next. */
let shell: Shell = navigator.userAgent.includes('Windows') ? 'powershell' : 'posix'

/** The command that restores `paths`, ready to copy. */
export function restoreBox({ repoFlags }: Overview, snapshot: string, paths: readonly string[]): HTMLElement {
  const code = h('code', { tabindex: 0 })
  const copy = h('button', { class: 'button', click: copyCommand })
  const options = Object.entries(SHELLS).map(([value, text]) => h('option', { value, selected: value === shell }, text))
  const chooser = h('select', { 'aria-label': 'Shell', change: draw }, options)

  function draw(): void {
    shell = chooser.value as Shell
    const command = restoreCommand({ snapshot, paths, repoFlags }, shell)
    code.textContent = command ?? '# PowerShell cannot pass on one of these names. Restore the folder that holds it.'
    copy.textContent = 'Copy'
    copy.disabled = command === undefined
  }

  async function copyCommand(): Promise<void> {
    try {
      await navigator.clipboard.writeText(code.textContent!)
      copy.textContent = 'Copied'
    } catch {
      getSelection()?.selectAllChildren(code)
      copy.textContent = 'Selected: copy it'
    }
  }

  draw()
  const more = repoFlags.length === 0 && ' Add --repo and where the repository is.'
  const caption = h('small', {}, 'This restores it into a new folder, with its modes and times.', more)
  return h('div', { class: 'command' }, caption, code, chooser, copy)
}
