/** What people write in exclude lists, besides the syntax of `.gitignore`. */
import { posix } from 'node:path'
import { braceExpand } from 'minimatch'
import { literal } from './globs.ts'
import type { Variables } from './patterns.ts'

/** Without braces it must be a whole name, since `$RECYCLE.BIN` and `*$py.class` are not variables. */
const VARIABLE = /(?<!\\)\$\{(\w+)\}|(?<=^|\/)\$([A-Za-z_]\w*)(?=\/|$)/g
const OWN_HOME = /^(~|\$HOME|\$\{HOME\})(?=\/)/
const NAMED_HOME = /^~([a-z_][\w.-]*)(\/.+)$/is
const HOME_FOLDERS = ['/home', '/Users']
/** `*,v` and `*.py,cover` are the names of real files, and no lists. */
const COMMA_IN_SUFFIX = /^\*[^,]*,\w+$/
const MOST_RESPELLINGS = 64

/** The pattern with `~` and variables replaced. Empty if it has none, or one that is not set. */
export function expansions(glob: string, env: Variables): string[] {
  const [, user, rest] = NAMED_HOME.exec(glob) ?? []
  if (user !== undefined) return homesOf(user, env).map((home) => literal(home) + rest)

  const spelled = glob.replace(OWN_HOME, '$$HOME')
  const names = variablesIn(spelled)
  if (names.length === 0 || names.some((name) => !isSet(env, name))) return []
  return [spelled.replace(VARIABLE, (_, braced, bare) => literal(env[braced ?? bare]!))]
}

/** A variable that has no value. A lone name with small letters, such as `$tf/` or `$SysReset`, is more likely a file's. */
export function unsetVariable(glob: string, env: Variables): string | undefined {
  if (/^(\*\*)?\/?\$\w*[a-z]\w*\/?$/.test(glob)) return undefined
  return variablesIn(glob.replace(OWN_HOME, '$$HOME')).find((name) => !isSet(env, name))
}

/** Under `sudo` or a scheduler, `~` is not the home of whoever wrote the pattern. */
export function inAnyHome(glob: string): string[] {
  return OWN_HOME.test(glob) ? HOME_FOLDERS.map((homes) => glob.replace(OWN_HOME, `**${homes}/*`)) : []
}

/** What the line would mean to a shell, a spreadsheet or another backup tool, where that differs. */
export function respellings(glob: string): string[] {
  const bare = glob
    .replace(/\s#.*$/s, '')
    .replace(/^[\s\u200b]+|(?<![\s\u200b,;])[\s\u200b,;]+$/g, '')
    .replace(/^(--exclude[= ]|- |(sh|fm|pp|pf):)/, '')
    .replace(/^["'“‘](.*)["'”’]$/s, '$1')
    .replaceAll('\u00a0', ' ')
  const all = [
    bare,
    bare.replaceAll('\\', '/'),
    bare.replace(/[[\]]/g, '\\$&'),
    ...(COMMA_IN_SUFFIX.test(bare) ? [] : bare.split(/[,;\t] */)),
    ...(bare.includes(',') && !bare.includes('..') ? braceExpand(bare, { braceExpandMax: MOST_RESPELLINGS }) : []),
  ]
  return [...new Set(all)].filter((other) => other !== glob && other !== '').slice(0, MOST_RESPELLINGS)
}

export function variablesIn(glob: string): string[] {
  return Array.from(glob.matchAll(VARIABLE), ([, braced, bare]) => (braced ?? bare)!)
}

/** An empty value would turn `$DIR/*` into all there is. */
function isSet(env: Variables, name: string): boolean {
  return typeof env[name] === 'string' && env[name] !== ''
}

function homesOf(user: string, { HOME }: Variables): string[] {
  if (user === 'root') return ['/root']
  const folders = new Set([...HOME_FOLDERS, posix.dirname(HOME ?? '/')])
  folders.delete('/')
  return Array.from(folders, (folder) => `${folder}/${user}`)
}
