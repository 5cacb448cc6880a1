import { readFile } from 'node:fs/promises'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { decodeText, splitLines } from '@larder/core'
import type { AdapterContext } from '../remote/adapter.ts'

type Section = Map<string, string>

export interface Profile {
  values: Section
  endpoint: string | undefined
  /** Where the SDK finds the same profile. */
  source: { profile: string | undefined; filepath: string; configFilepath: string }
}

/** The SDK cannot say what a profile's region is without falling back on instance metadata, so it is read here. */
export async function readProfile(env: AdapterContext['env']): Promise<Profile> {
  const home = env.HOME || env.USERPROFILE || homedir()
  const pathOf = (given: string | undefined, name: string): string =>
    given ? given.replace(/^~(?=\/)/, () => home) : join(home, '.aws', name)
  const source = {
    profile: env.AWS_PROFILE || undefined,
    filepath: pathOf(env.AWS_SHARED_CREDENTIALS_FILE, 'credentials'),
    configFilepath: pathOf(env.AWS_CONFIG_FILE, 'config'),
  }

  const name = source.profile ?? 'default'
  const [config, credentials] = await Promise.all([readSections(source.configFilepath), readSections(source.filepath)])
  const own = config.get(`profile ${name}`) ?? (name === 'default' ? config.get(name) : undefined)
  const values = new Map([...(own ?? []), ...(credentials.get(name) ?? [])])
  const endpoint =
    config.get(`services ${values.get('services')}`)?.get('s3.endpoint_url') ?? values.get('endpoint_url')
  return { values, endpoint, source }
}

/** A setting that is indented under `s3 =` is named `s3.setting`. */
async function readSections(path: string): Promise<Map<string, Section>> {
  // As for the SDK, a file that cannot be read has no profiles: a service's home is often closed to it.
  const bytes = await readFile(path).catch(() => new Uint8Array())
  const sections = new Map<string, Section>()
  let section: Section = new Map()
  let parent = ''
  for (const whole of splitLines(decodeText(bytes, path))) {
    const line = whole.replace(/(^|\s)[#;].*/, '').trim()
    const equals = line.indexOf('=')
    if (line.startsWith('[') && line.endsWith(']')) {
      const title = line.slice(1, -1).replace(/["']/g, '').trim().replace(/\s+/, ' ')
      section = sections.get(title) ?? new Map()
      sections.set(title, section)
      parent = ''
    } else if (equals > 0) {
      const name = line.slice(0, equals).trim().toLowerCase()
      const value = line.slice(equals + 1).trim()
      if (!/^\s/.test(whole)) parent = value === '' ? `${name}.` : ''
      if (value !== '') section.set(parent + name, value)
    }
  }
  return sections
}
