/** Sentences for what the system would not give the process. This is loaded first of all, and so imports nothing. */

export const SHORTAGES = {
  descriptors:
    'The limit on open files is too low. Raise it to 256 or more, with "ulimit -n" or a service\'s LimitNOFILE.',
  systemDescriptors: 'The system has too many open files. Close other programs, or raise fs.file-max.',
  tasks:
    'The limit on processes and threads is reached. Raise it, with "ulimit -u", a service\'s TasksMax or a container\'s limit on pids.',
  memory:
    'There is not enough memory or address space. Free some, or raise the limit of "ulimit -v", "ulimit -d" or a service\'s LimitAS.',
  folder: 'The current folder no longer exists. Change to another, or give absolute paths.',
} as const

/** From V8, Node, Argon2 and zstd, none of which gives it a code. */
const NO_MEMORY = /^(Array buffer allocation failed|Memory allocation error|Failed to allocate|Allocation error)/i
/** From the system's loader, about an addon. */
const NO_ROOM_TO_LOAD = /failed to map segment|cannot allocate memory/i

/** The sentence for a shortage behind `error` or one of its causes. */
export function shortageBehind(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined
  const { code, syscall, message, cause } = error as NodeJS.ErrnoException

  // An error that comes from a worker thread keeps only its message.
  const name = /^(E[A-Z]+): /.exec(message)?.[1] ?? code
  if (name === 'EMFILE') return SHORTAGES.descriptors
  if (name === 'ENFILE') return SHORTAGES.systemDescriptors
  if (name === 'EAGAIN' && syscall?.startsWith('spawn')) return SHORTAGES.tasks
  if (name === 'ENOMEM' || NO_MEMORY.test(message)) return SHORTAGES.memory
  if (name === 'ERR_DLOPEN_FAILED' && NO_ROOM_TO_LOAD.test(message)) return SHORTAGES.memory
  if (name === 'ENOENT' && (syscall === 'uv_cwd' || message.endsWith("realpath '.'"))) return SHORTAGES.folder
  return shortageBehind(cause)
}

export interface Surprise {
  sentence: string
  trace: string[]
}

/** For a failure that Larder has no sentence of its own for: the shortage if it is one, and otherwise a stack trace. */
export function describeSurprise(error: unknown): Surprise {
  const shortage = shortageBehind(error)
  if (shortage) return { sentence: shortage, trace: [] }

  // Not the error's other fields: a library may have hung a request, credentials and all, on it.
  const trace = error instanceof Error ? (error.stack ?? error.message) : String(error)
  return { sentence: 'Something unexpected went wrong. Please report it, with these lines:', trace: trace.split('\n') }
}
