/** Time limits that start only when the run is interrupted. */
import { LarderError } from '@larder/engine'

/** Both closing hooks fit within the 90 s that systemd gives a service to stop. */
export const DEFAULT_STOP_MS = 30_000

/** Gives `work` a signal that fires `milliseconds` after `interruption` has, or after now if that is past. */
export async function withGrace<T>(
  interruption: AbortSignal,
  milliseconds: number,
  work: (timeUp: AbortSignal) => Promise<T>,
): Promise<T> {
  const timeUp = new AbortController()
  let timer: NodeJS.Timeout | undefined
  const startTimer = (): void => {
    timer = setTimeout(() => timeUp.abort(), milliseconds)
  }

  if (interruption.aborted) startTimer()
  else interruption.addEventListener('abort', startTimer)

  try {
    return await work(timeUp.signal)
  } finally {
    interruption.removeEventListener('abort', startTimer)
    clearTimeout(timer)
  }
}

/** Stops waiting for interrupted work that does not end, as when it reads from a disk that has hung. */
export function abandonAfter<T>(interruption: AbortSignal, milliseconds: number, work: Promise<T>): Promise<T> {
  return withGrace(interruption, milliseconds, (timeUp) => {
    const abandoned = new Promise<never>((_, reject) => {
      timeUp.addEventListener('abort', () => reject(new LarderError('INTERRUPTED', 'Interrupted.')))
    })
    return Promise.race([work, abandoned])
  })
}
