/**
 * The two native addons. Each comes prebuilt, in one optional package for each system, and Larder works without either.
 * Their makers' own loaders are left out: koffi's has an install script.
 */
import { createRequire } from 'node:module'

export type Call = (...args: unknown[]) => number | bigint

export interface Library {
  func(signature: string): Call
}

export interface Koffi {
  /** `null` is the running program, with all that it has loaded. */
  load(path: string | null): Library
  errno(): number
  address(bytes: Uint8Array): bigint
  struct(fields: Record<string, string>): unknown
  decode(pointer: unknown, type: unknown): unknown
}

export interface Argon2Addon {
  hashRaw(
    password: Uint8Array,
    options: { salt: Uint8Array; memoryCost: number; timeCost: number; parallelism: number; outputLen: number },
  ): Promise<Uint8Array>
}

const SYSTEM = `${process.platform}-${process.arch}`

/** The C libraries that Argon2 is built for, where the package's name says. npm installs the one that fits. */
const ARGON2_BUILDS: Partial<Record<NodeJS.Platform, string[]>> = {
  linux: ['-gnu', '-musl', '-gnueabihf'],
  win32: ['-msvc'],
}

export function loadKoffi(): Koffi | undefined {
  return loadFirst([`@koromix/koffi-${SYSTEM}`])
}

export function loadArgon2(): Argon2Addon | undefined {
  const builds = ARGON2_BUILDS[process.platform] ?? ['']
  return loadFirst(builds.map((build) => `@node-rs/argon2-${SYSTEM}${build}`))
}

function loadFirst<Addon>(packages: string[]): Addon | undefined {
  for (const name of packages) {
    try {
      return createRequire(import.meta.url)(name)
    } catch {
      // It was omitted, or needs something that this system lacks, such as the C++ runtime on Windows.
    }
  }
  return undefined
}
