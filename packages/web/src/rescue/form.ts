/** Asks where the repository is and how to unlock it. Nothing that is typed here is stored. */
import { LarderError, messageOf } from '@larder/core'
import { type Child, h, replace } from '../ui/dom.ts'
import { loading, notice } from '../ui/parts.ts'
import { type Opening, UNREACHED } from './messages.ts'

/** A page on a disk has no origin that a rule could name. The rule lets nobody in: requests still need the key. */
const CORS_RULE =
  '[{\n  "AllowedOrigins": ["*"],\n  "AllowedMethods": ["GET", "HEAD"],\n  "AllowedHeaders": ["*"],\n  "MaxAgeSeconds": 3600\n}]'

export function unlockForm(open: (opening: Opening) => Promise<void>): HTMLElement {
  const input = (attributes: Record<string, string | boolean>): HTMLInputElement =>
    h('input', { autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', ...attributes })
  const folder = input({ type: 'file', webkitdirectory: true, required: true })
  const endpoint = input({ placeholder: 's3.us-west-004.backblazeb2.com', required: true })
  const bucket = input({ placeholder: 'my-bucket/laptop', required: true })
  const region = input({})
  const keyId = input({ required: true })
  const secret = input({ type: 'password', required: true })
  const password = input({ type: 'password' })
  const phrase = input({ required: true })

  const where = choice('Where is the backup?', {
    'A folder': field('Repository folder', folder, 'The browser may call this an upload. Nothing leaves this machine.'),
    'An S3 or B2 bucket': [
      field('Endpoint', endpoint),
      field('Bucket and path', bucket),
      field('Key ID', keyId),
      field('Secret key', secret, 'A key that may only read is enough.'),
      field('Region', region, "Optional. It is taken from Amazon's and Backblaze's endpoints."),
    ],
  })

  const how = choice('How do you unlock it?', {
    'A password': field('Password', password, 'Leave it empty if the repository has none.'),
    'A recovery phrase': field('The 24 words', phrase),
  })
  const outcome = h('div', { class: 'outcome' })
  const button = h('button', { class: 'button primary' }, 'Open the backup')

  function opening(): Opening {
    const files = Array.from(folder.files ?? [], (file): [string, File] => [file.webkitRelativePath, file])
    const address = { endpoint: endpoint.value, location: bucket.value, region: region.value }
    return {
      place: folder.matches(':enabled')
        ? { files }
        : { bucket: { ...address, keyId: keyId.value, secret: secret.value } },
      secret: phrase.matches(':enabled')
        ? { type: 'recovery', text: phrase.value }
        : { type: 'password', text: password.value },
    }
  }

  async function submit(event: Event): Promise<void> {
    event.preventDefault()
    button.disabled = true
    replace(outcome, loading('Unlocking takes a few seconds…'))
    try {
      await open(opening())
      form.reset()
    } catch (error) {
      replace(outcome, notice(messageOf(error), 'error'), messageOf(error).startsWith(UNREACHED) && corsAdvice())
      if (error instanceof LarderError && error.code === 'WRONG_PASSWORD') password.select()
      outcome.scrollIntoView({ block: 'nearest' })
    }
    button.disabled = false
  }

  const promise =
    'Your files are decrypted in this browser. The page keeps no secret, and talks only to the bucket that you name.'
  const form = h(
    'form',
    { class: 'card unlock', submit },
    h('div', {}, h('h1', {}, 'Open a backup'), h('p', { class: 'facts' }, promise)),
    [where, how, button, outcome],
  )
  return form
}

function field(label: string, input: HTMLInputElement, hint?: string): HTMLElement {
  return h('div', { class: 'field' }, h('label', { class: 'field' }, label, input), hint && h('small', {}, hint))
}

/** Radio buttons, each with its own fields. Those of the others are disabled, so that they are not required. */
function choice(question: string, options: Record<string, Child>): HTMLElement {
  const panels = Object.values(options).map((fields) => h('fieldset', {}, fields))
  const choose = (chosen: number): void => {
    for (const [i, panel] of panels.entries()) Object.assign(panel, { hidden: i !== chosen, disabled: i !== chosen })
  }

  const radios = Object.keys(options).map((label, i) =>
    h('label', {}, h('input', { type: 'radio', name: question, checked: i === 0, change: () => choose(i) }), label),
  )
  choose(0)
  return h('fieldset', {}, h('legend', {}, question), h('div', { class: 'choices' }, radios), panels)
}

function corsAdvice(): Child {
  return [
    h(
      'p',
      {},
      "If the address and the key are right, add this rule in the bucket's CORS settings. Requests will still need the key.",
    ),
    h('pre', { class: 'card' }, CORS_RULE),
    h('p', {}, 'At Backblaze, it is the rule that shares the bucket with every origin, for the S3-compatible API.'),
  ]
}
