/** The job key `notify`. An address is often all that it takes to post to it, so no message here repeats a value. */
import { suggest } from '../jobs/suggest.ts'
import { type Entry, errorAt } from '../jobs/toml.ts'
import { FORMATS, OCCASIONS, type Receiver } from './formats.ts'

const KEYS = ['url', 'url-variable', 'format', 'on']
const SHAPE = '"notify" needs a list such as [{ url = "https://ntfy.sh/TOPIC", format = "ntfy" }].'

export function readReceivers(entry: Entry, file: string): Receiver[] {
  return tablesIn(entry).map((table) => readReceiver(table, file))
}

/** A list of one may be written without brackets. */
export function tablesIn(entry: Entry): Entry[] {
  return entry.items ?? [entry]
}

export function readReceiver(table: Entry, file: string): Receiver {
  if (table.value) throw errorAt(file, table.line, SHAPE)
  const refusal = (key: string, message: string): Error => errorAt(file, (table.keys.get(key) ?? table).line, message)

  const given = new Map<string, string>()
  for (const [key, { value }] of table.keys) {
    if (!KEYS.includes(key)) throw refusal(key, `"notify" has no key "${key}". ${suggest(key, KEYS)}`)
    if (value?.type !== 'TOMLValue' || value.kind !== 'string') throw refusal(key, `"${key}" needs text in quotes.`)
    given.set(key, value.value.trim())
  }

  function choice<Word extends string>(key: string, words: readonly Word[], usual: Word): Word {
    const word = (given.get(key)?.toLowerCase() ?? usual) as Word
    if (!words.includes(word)) throw refusal(key, `"${key}" needs one of ${words.join(', ')}.`)
    return word
  }

  const url = given.get('url')
  const variable = given.get('url-variable')
  if ((url === undefined) === (variable === undefined))
    throw refusal('url', 'Each entry of "notify" needs either "url" or "url-variable".')
  if (url !== undefined && !addressIn(url))
    throw refusal('url', '"url" needs an address that starts with https:// or http://, and has no spaces.')
  if (variable !== undefined && !/^[a-z_]\w*$/i.test(variable))
    throw refusal('url-variable', '"url-variable" needs the name of a variable, such as SLACK_URL, with no "$".')

  const format = choice('format', FORMATS, 'json')
  // A dead man's switch takes silence for failure.
  const on = choice('on', OCCASIONS, format === 'healthchecks' ? 'always' : 'problem')
  return { url, variable, format, on }
}

export function addressIn(text: string): URL | undefined {
  return /^https?:\/\/\S+$/i.test(text) && URL.canParse(text) ? new URL(text) : undefined
}
