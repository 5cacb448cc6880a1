import { dirname } from 'node:path'
import { hasCode } from '@larder/engine'
import type { CommonFlags } from '../options/shared.ts'
import type { Io } from '../process/io.ts'
import { loadRepositories } from './file.ts'
import { jobsFileIfAny, usualJobsFiles } from './location.ts'

const KEY_FILES = ['password-file', 'identity', 'recovery-file'] as const

/** What the next backup or restore needs: Larder's own folders, the jobs file, and the files that unlock a repository. */
export async function filesInUse(flags: CommonFlags, io: Io): Promise<string[]> {
  const jobsFile = jobsFileIfAny(flags.config, io.env)
  const paths = [
    ...usualJobsFiles(io.env).map((file) => dirname(file)),
    ...KEY_FILES.map((name) => flags[name]),
    io.env.LARDER_PASSWORD_FILE,
    jobsFile,
  ]

  try {
    const saved = jobsFile ? await loadRepositories(jobsFile, io) : undefined
    for (const repository of saved?.repositories.values() ?? []) {
      paths.push(repository['env-file'], ...KEY_FILES.map((name) => repository[name]))
    }
  } catch (error) {
    // A broken jobs file may be the very reason for the restore.
    if (!hasCode(error, 'USAGE')) throw error
  }
  return paths.filter((path) => path !== undefined && path !== '') as string[]
}
