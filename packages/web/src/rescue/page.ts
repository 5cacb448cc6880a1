/** The script of the rescue page. */
import type { Ask } from '../api.ts'
import { brand, startApp } from '../ui/app.ts'
import { h, replace } from '../ui/dom.ts'
import { connect } from './connection.ts'
import { unlockForm } from './form.ts'
import type { Opening } from './messages.ts'
import { save } from './save.ts'

async function open(opening: Opening): Promise<void> {
  const { call, close } = connect()
  await call('open', opening).catch((error) => {
    close()
    throw error
  })
  startApp({
    ask: ((name, input, signal) => call('ask', { name, input: { ...input } }, signal)) as Ask,
    downloadControl: (snapshot, entry, pick) => h('button', { click: () => save(call, snapshot, entry, pick) }),
    lock() {
      // The address and the title can hold a file's name.
      history.replaceState(null, '', '#')
      location.reload()
    },
  })
}

replace(document.body, h('header', {}, h('div', {}, brand())), h('main', {}, unlockForm(open)))
