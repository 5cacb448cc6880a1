import { LarderError } from '@larder/core'

export interface SftpAddress {
  user?: string
  /** A name, an alias from ssh's configuration, or an IP address without brackets. */
  host: string
  port?: number
  /** Absolute, or else relative to the folder that the login starts in, which is `.`. It has no slash at the end. */
  path: string
}

const FORMS = 'Write sftp://[user@]host[:port]/absolute/path, or sftp:[user@]host:path.'
const URL_FORM = /^sftp:\/\/(?:([^/]*)@)?(\[[^\]/]*\]|[^:/]*)(?::([^/]*))?(\/.*)$/is
const SHORT_FORM = /^sftp:(?:([^/:]*)@)?(\[[^\]/]*\]|[^:/]*):(.*)$/is
const PASSWORD = /^sftp:(\/\/)?[^/:@[]*:[^/]*@(?=[^/]*:)|^sftp:\/\/[^/:[]*:[^/]*@/i
/** Neither starts as an option does, nor holds what a shell would run where ssh puts it into a ProxyCommand. */
const HOST = /^[\p{L}\p{N}_][\p{L}\p{N}_.+-]*$/u
const USER = /^[\p{L}\p{N}_.][\p{L}\p{N}_.@+=\\-]*$/u
const IPV6 = /^\[([0-9a-f.]*:[0-9a-f:.]*(%[\w.-]+)?)\]$/i

export function isSftpAddress(text: string): boolean {
  return /^sftp:/i.test(text)
}

/** No message repeats the text, which may hold a password. */
export function parseSftpAddress(text: string): SftpAddress {
  if (PASSWORD.test(text)) throw refusal('cannot hold a password. Use a key, or let ssh ask for the password.')

  const url = URL_FORM.exec(text)
  const short = url ? null : SHORT_FORM.exec(text)
  if (!url && !short) throw refusal(`needs a host and a path. ${FORMS}`)
  if (short && /^\d+:/.test(short[3]!)) throw refusal(`can have a port only after sftp://. ${FORMS}`)

  const [, user, host] = (url ?? short)!
  return {
    ...(user === undefined ? {} : { user: checkedUser(user) }),
    host: checkedHost(host!),
    ...(url?.[3] ? { port: checkedPort(url[3]) } : {}),
    path: tidyPath(url ? url[4]!.replace(/^\/(?=~(\/|$))/, '') : short![3]!),
  }
}

/** The one spelling of an address, which parses to the same again. */
export function showSftpAddress(address: SftpAddress): string {
  const { path } = address
  const inHome = path === '.' ? '/~' : `/~/${path}`
  return `sftp://${showSftpServer(address)}${path.startsWith('/') ? path : inHome}`
}

/** As in `user@host:2222`. */
export function showSftpServer({ user, host, port }: SftpAddress): string {
  return `${user ? `${user}@` : ''}${host.includes(':') ? `[${host}]` : host}${port ? `:${port}` : ''}`
}

function checkedUser(user: string): string {
  if (USER.test(user)) return user
  throw refusal("has a user name that is empty, starts with a dash or holds odd characters. Put it in ssh's config.")
}

function checkedHost(host: string): string {
  if (HOST.test(host)) return host
  const address = IPV6.exec(host)?.[1]
  if (address) return address
  throw refusal('has a host name that is empty, starts with a dash or holds odd characters. IPv6 goes in [brackets].')
}

function checkedPort(port: string): number {
  if (/^\d+$/.test(port) && Number(port) >= 1 && Number(port) <= 65535) return Number(port)
  throw refusal(`has a port that is not a number from 1 to 65535. ${FORMS}`)
}

function tidyPath(path: string): string {
  if (/\p{Cc}/u.test(path)) throw refusal('has a control character in its path.')
  if (/^~[^/]/.test(path)) throw refusal("cannot name another user's home with ~. Write the path out.")

  const names = path.replace(/^~/, '.').split('/')
  const joined = names.filter((name) => name !== '' && name !== '.').join('/')
  return path.startsWith('/') ? `/${joined}` : joined || '.'
}

function refusal(rest: string): LarderError {
  return new LarderError('USAGE', `An SFTP address ${rest}`)
}
