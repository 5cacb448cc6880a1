import type { CommandTable } from '../dispatch/command.ts'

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
  diff: () => import('./diff.ts'),
  find: () => import('./find.ts'),
  history: () => import('./history.ts'),
  stats: () => import('./stats.ts'),
  forget: () => import('./forget.ts'),
  prune: () => import('./prune.ts'),
  protect: () => import('./protect.ts'),
  check: () => import('./check.ts'),
  repair: () => import('./repair.ts'),
  run: () => import('./run.ts'),
  completion: () => import('./completion.ts'),
  edit: () => import('./edit.ts'),
  copy: () => import('./copy.ts'),
  key: () => import('./key.ts'),
  serve: () => import('./serve.ts'),
  'rescue-page': () => import('./rescue-page.ts'),
}
