import { type BigIntStats, lstatSync, statSync } from 'node:fs'
import { type Filemeta, LarderError, type ObjectStore } from '@larder/core'
import { Mounts, osPath } from '@larder/os'
import { realPath } from '../../session/places.ts'
import { folderOf } from '../../session/repository-folder.ts'
import type { Standing } from './existing.ts'
import { foldersUpFrom } from './place.ts'

/** What a restore must neither replace nor move aside: the repository, the way to it, and mounts. */
export class Guard {
  private readonly mounts = new Mounts()
  private readonly repository: BigIntStats | undefined
  /** The folders above the repository, and the links through which it was named. */
  private readonly way: BigIntStats[] = []

  constructor(store: ObjectStore) {
    const folder = folderOf(store)
    if (folder === undefined) return

    this.repository = statSync(osPath(folder), { bigint: true, throwIfNoEntry: false })
    if (!this.repository) return

    const paths = [...foldersUpFrom(folder), ...foldersUpFrom(realPath(folder))]
    this.way = paths.map((path) => lstatSync(osPath(path), { bigint: true }))
  }

  /** For a file or folder that exists: what is restored there could replace the repository's own files. */
  refuseInsideRepository(target: string): void {
    const above = foldersUpFrom(realPath(target)).map((path) => statSync(osPath(path), { bigint: true }))
    if (!above.some((folder) => isSame(folder, this.repository))) return
    throw new LarderError(
      'USAGE',
      `${target} is part of the repository, so nothing was restored: choose another place.`,
    )
  }

  /** A folder that was saved empty was only the place for a disk, whose top must not take its owner and mode. */
  isMountedOver(path: string, folder: Filemeta): boolean {
    return folder.files === 0 && folder.dirs === 0 && this.mounts.isMountPoint(path)
  }

  /** Why this entry must not be put in place of what stands at `path`, if it must not. */
  whyUntouchable(path: string, { stats, obstacle, isRight }: Standing, { type }: Filemeta): string | undefined {
    if (isSame(stats, this.repository)) return 'the repository itself is in its place'

    const stays = isRight || (type === 'dir' && stats.isDirectory())
    if (!stays && this.way.some((step) => isSame(stats, step))) return 'the way to the repository is in its place'

    const holdsMount = obstacle && !stats.isSymbolicLink() && this.mounts.hasAnyAt(path)
    if (holdsMount) return 'another file system is mounted in its place'

    return undefined
  }
}

function isSame(one: BigIntStats, other: BigIntStats | undefined): boolean {
  return one.dev === other?.dev && one.ino === other.ino
}
