/** All that runs on worker threads. A task is a synchronous function of one buffer, and keeps no state. */
import { Chunker, type ChunkSizes, type Keys, type Secrets, toHex } from '@larder/core'
import { scanFolders } from '@larder/sources'
import { compareFiles } from './compare-files.ts'
import { openFrames } from './open-frames.ts'
import { hashChunks, readFiles } from './read-files.ts'
import { sealFrames } from './seal-frames.ts'
import { writeChunks } from './write-files.ts'

export interface WorkerSetup {
  secrets: Secrets
  sizes: ChunkSizes
}

export function createTaskTable(keys: Keys, sizes: ChunkSizes) {
  const chunker = new Chunker(keys.gearTable(), sizes)
  const withKeys =
    <I, O>(task: (keys: Keys, buffer: Uint8Array, input: I) => O) =>
    (buffer: Uint8Array, input: I): O =>
      task(keys, buffer, input)

  return {
    scanFolders: (_: Uint8Array, paths: string[]) => scanFolders(paths),
    readFiles: withKeys(readFiles),
    cut: (buffer: Uint8Array, { start, end, final }: { start: number; end: number; final: boolean }): number[] =>
      chunker.split(buffer.subarray(start, end), final),
    hashChunks: withKeys(hashChunks),
    sealFrames: withKeys(sealFrames),
    sha256: (buffer: Uint8Array, length: number): string => toHex(keys.primitives.sha256(buffer.subarray(0, length))),
    openFrames: withKeys(openFrames),
    compareFiles: withKeys(compareFiles),
    writeChunks: withKeys(writeChunks),
  }
}

export type TaskTable = ReturnType<typeof createTaskTable>
export type TaskName = keyof TaskTable
export type TaskInput<N extends TaskName> = Parameters<TaskTable[N]>[1]
export type TaskOutput<N extends TaskName> = ReturnType<TaskTable[N]>
