import { asFault, LarderError, type Snapshot, type SnapshotIndex, shortId } from '@larder/core'

/** Lets a reading operation give all that it can, and fail at the end for the first thing that it could not read. */
export class Faults {
  private first: LarderError | undefined

  /** Throws at once unless the error is damage or a failed read. */
  note(what: string, error: unknown): void {
    const { code, message } = asFault(error)
    this.first ??= new LarderError(
      code,
      `${what} could not be read, so the result is incomplete. ${message} Run "larder check".`,
    )
  }

  noteIn(snapshot: Snapshot, path: string, error: unknown): void {
    this.note(`"${path || '.'}" in snapshot ${shortId(snapshot.id)}`, error)
  }

  noteUnreadable(index: SnapshotIndex): void {
    for (const [id, error] of index.faults) this.note(`Snapshot ${shortId(id)}`, error)
  }

  check(): void {
    if (this.first) throw this.first
  }
}
