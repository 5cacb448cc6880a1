import { LarderError } from '@larder/core'

/** What `rclone:REMOTE:PATH` names. */
export interface RcloneAddress {
  /** `REMOTE:PATH`, as rclone reads it. It may hold secrets. */
  readonly spec: string
  /** The remote's name in rclone's configuration, or a colon and a back end's, as in `:sftp`. */
  readonly name: string
  /** Those of a connection string. Any value may be a secret. */
  readonly parameters: ReadonlyMap<string, string>
  readonly path: string
  /** The whole address without its parameters, for messages and snapshots. */
  readonly shown: string
}

const SCHEME = /^rclone:/i
const NAME = /^:?[\p{L}\p{N}_.+@][\p{L}\p{N}_.+@ -]*/u
const PARAMETER = /^,([\w.]+)(?:=("(?:[^"]|"")*"|'(?:[^']|'')*'|(?!["'])[^,:]*))?(?=[,:])/

export function isRcloneAddress(text: string): boolean {
  return SCHEME.test(text)
}

/** Its errors repeat none of the text, since a secret may stand anywhere in one that is malformed. */
export function parseRcloneAddress(text: string): RcloneAddress {
  const spec = text.replace(SCHEME, '')
  const name = NAME.exec(spec)?.[0] ?? ''
  const parameters = new Map<string, string>()
  let rest = spec.slice(name.length)
  let mayBeCutShort = false
  for (let found = PARAMETER.exec(rest); found; found = PARAMETER.exec(rest)) {
    const [whole, key, value = 'true'] = found
    const quote = /^["']/.exec(value)?.[0]
    parameters.set(key!, quote ? value.slice(1, -1).replaceAll(quote + quote, quote) : value)
    mayBeCutShort = quote === undefined
    rest = rest.slice(whole.length)
  }

  if (name === '' || !rest.startsWith(':') || /\p{Cc}/u.test(spec)) {
    throw new LarderError(
      'USAGE',
      'Write an rclone address as rclone:REMOTE:PATH, with both colons. `rclone listremotes` shows your remotes.',
    )
  }

  const path = rest.slice(1)
  // An unquoted value ends at its first colon, and the rest of it would be shown as the path.
  if (mayBeCutShort && /^\/\/|[:,@]/.test(path)) {
    throw new LarderError(
      'USAGE',
      "It is unclear where this rclone connection string ends. Put its values in quotes, as in url='https://host'.",
    )
  }
  return { spec, name, parameters, path, shown: `rclone:${name}${parameters.size > 0 ? ',…' : ''}:${path}` }
}

/** Any text that starts with `rclone:`, as it may be printed. */
export function shownRcloneAddress(text: string): string {
  try {
    return parseRcloneAddress(text).shown
  } catch {
    return 'rclone:…'
  }
}

/** Something that rclone said, without the address's parameters, and without the passwords and signatures of URLs. */
export function withoutSecrets(text: string, { parameters }: RcloneAddress): string {
  const values = [...parameters.values()].filter((value) => value.length > 3 && !/^(true|false)$/.test(value))
  const spellings = values.flatMap((value) => [value, JSON.stringify(value).slice(1, -1), encodeURIComponent(value)])
  let safe = text.replace(/(:\/\/)[^\s/"]*@/g, '$1…@').replace(/(:\/\/[^\s"?]*)\?[^\s"]*/g, '$1?…')
  for (const secret of spellings.sort((a, b) => b.length - a.length)) safe = safe.replaceAll(secret, '…')
  return safe
}
