/** The types of what the fixtures' writers use from test-helpers.js. */
import type { Repository } from '../../packages/core/src/index.ts'
import type { BackupOptions, OpenRepository, Source, SourceInfo } from '../../packages/engine/src/library.ts'

/** Names and their entries, as packages/engine/test/support/trees.ts describes them. */
type Tree = Record<string, unknown>

export const FIXTURE_PASSWORD: string
export const FIXTURE_BACKUP_PASSWORD: string
export const FIXTURE_RECIPIENT: string
export const FIXTURE_GAP_COUNTS: number[]
export const FIXTURE_SNAPSHOTS: { tree: Tree; options: Omit<BackupOptions, 'source'> }[]
export const PARITY_TREE: Tree
export const HINTS_SNAPSHOTS: { tree: Tree; time: Date }[]

export function checkpointTrees(): { before: Tree; saved: Tree; large: Uint8Array }
export function file(content: Uint8Array, attributes?: object): unknown
export function treeWithGaps(count: number): Tree
export function memorySource(tree: Tree, info?: Partial<SourceInfo>): Source & { read(): ReturnType<Source['read']> }
export function inspect(repository: OpenRepository): Promise<Repository>
