/** A service may be started in a folder that it cannot enter, or that has been removed. Then there is no way back. */
export async function inFolder<T>(folder: string, work: () => Promise<T>): Promise<T> {
  let start: string | undefined
  try {
    start = process.cwd()
  } catch {
    start = undefined
  }

  process.chdir(folder)
  try {
    return await work()
  } finally {
    try {
      if (start) process.chdir(start)
    } catch {
      // It stays in `folder`, and has nothing more to do.
    }
  }
}
