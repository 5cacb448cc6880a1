/**
 * Patterns for files on Windows. They and the paths that they are compared with are put into the one syntax that the
 * rest of this folder knows: `C:\Users\ann` becomes `/C:/Users/ann`.
 */
import { ALL_DRIVES, isWindowsPath, machineNames } from '@larder/core'
import { hasBackslashedPath } from '@larder/os'
import type { Rule, Variables } from './patterns.ts'
import type { Written } from './readings.ts'
import { ExclusionRule } from './rule.ts'

const VARIABLE = /(?<=^|\/)%([a-z][\w()]*)%(?=\/|$)/gi

export class WindowsSyntax {
  constructor(private readonly rootPath: string) {}

  /** `undefined` unless the root is on Windows, wherever its snapshot is now read. */
  static at(rootPath: string | undefined): WindowsSyntax | undefined {
    return rootPath !== undefined && isWindowsPath(rootPath) ? new WindowsSyntax(rootPath) : undefined
  }

  path(path: string): string {
    if (!isWindowsPath(path)) return path
    const [volume, ...names] = machineNames(path)
    // No name has a colon, so `C:\a` cannot match a folder `C` in the root. Among several drives, that is just what it is.
    const mark = this.rootPath === ALL_DRIVES ? '' : ':'
    return volume === undefined ? '/' : [`/${volume}${mark}`, ...names].join('/')
  }

  /** An ignore file is written as for git, which on Windows also takes no notice of case. */
  rule(strict: Rule, written: Written, isIgnoreFile: boolean): ExclusionRule {
    const glob = isIgnoreFile ? written.glob : this.glob(written.glob)
    // To git, `a\b` means the name `ab`.
    const asForGit = glob === written.glob ? strict : { ...strict, matches: () => false }
    const rule = new ExclusionRule(asForGit, { ...written, glob, ignoreCase: true, env: this.variables(written.env) })
    rule.readings.add([glob])
    return rule
  }

  private glob(written: string): string {
    const isAbsolute = /^([a-z?*]:[\\/]|\\\\)/i.test(written)
    if (!isAbsolute && !hasBackslashedPath(written)) return withVariables(written)

    const slashed = isAbsolute ? this.absolute(written.replaceAll('/', '\\')) : written.replaceAll('\\', '/')
    // Windows has folders such as `$WinREAgent`.
    return withVariables(slashed.replace(/\/\$(?!\{)/g, '/\\$'))
  }

  /** Each by its name in capitals too, as `glob` writes it. */
  private variables(env: Variables): Variables {
    const entries = Object.entries(env).flatMap(([name, value]) => {
      const path = value && this.path(/^[a-z]:$/i.test(value) ? `${value}\\` : value)
      return [name, variableName(name)].map((key) => [key, path])
    })
    return Object.fromEntries(entries)
  }

  private absolute(glob: string): string {
    const slash = glob.endsWith('\\') ? '/' : ''
    if (!/^[?*]:/.test(glob)) return this.path(glob) + slash

    const anyDrive = this.rootPath === ALL_DRIVES ? '/?' : `/${machineNames(this.rootPath)[0]}:`
    return anyDrive + glob.slice(2).replaceAll('\\', '/')
  }
}

function withVariables(glob: string): string {
  return glob.replace(VARIABLE, (_, name) => `\${${variableName(name)}}`)
}

/** `ProgramFiles(x86)` has characters that `${…}` does not take. */
function variableName(name: string): string {
  return name.toUpperCase().replace(/\W/g, '_')
}
