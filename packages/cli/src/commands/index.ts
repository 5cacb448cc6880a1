import type { CommandTable } from '../command.ts'

/** In the order of the help. An alias has a row here, and is named in its command's `aliases`. */
export const commands: CommandTable = {
  init: () => import('./init.ts'),
  auth: () => import('./auth.ts'),
  backup: () => import('./backup.ts'),
  snapshots: () => import('./snapshots.ts'),
  list: () => import('./snapshots.ts'),
  ls: () => import('./ls.ts'),
  cat: () => import('./cat.ts'),
  restore: () => import('./restore.ts'),
  forget: () => import('./forget.ts'),
  prune: () => import('./prune.ts'),
  check: () => import('./check.ts'),
  repair: () => import('./repair.ts'),
  key: () => import('./key.ts'),
}
