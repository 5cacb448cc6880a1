import type { Source, SourceContext } from '../source.ts'
import type { GdriveAccount, GdriveSourceOptions } from './options.ts'

/** @internal */
export async function gdriveAccount(options: GdriveSourceOptions, context: SourceContext): Promise<GdriveAccount> {
  const { findParts } = await import('./parts.ts')
  return findParts(options, context)
}

/** Google Drive, read straight from its API. After the first backup it reads only Drive's list of changes. */
export function gdriveSource(options: GdriveSourceOptions): Source {
  let opened: Source
  return {
    async describe(context) {
      // Loaded here, so that other backups do not pay for it.
      const { DriveSource } = await import('./source.ts')
      opened = new DriveSource(options)
      return opened.describe(context)
    },
    read: (context) => opened.read(context),
  }
}
