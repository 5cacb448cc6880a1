/** The jobs file, as `setup` finds it and adds to it. */
import { accessSync, constants, existsSync, readFileSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { decodeText } from '@larder/engine'
import type { Context } from '../dispatch/command.ts'
import { isStdin } from '../input/files.ts'
import { type Job, parseJobsFile, readJobsText } from '../jobs/file.ts'
import type { Settings } from '../jobs/keys.ts'
import { usualJobsFiles } from '../jobs/location.ts'
import { readToml } from '../jobs/toml.ts'
import { usageError } from '../output/status.ts'
import type { Io } from '../process/io.ts'
import { type Addition, encodedLike, withAddition } from './additions.ts'
import { writeWhole } from './files.ts'

export class JobsText {
  readonly folder: string
  jobs: Job[] = []
  repositories = new Map<string, Settings>()
  private text = ''

  private constructor(
    readonly path: string,
    private readonly io: Io,
  ) {
    this.folder = dirname(path)
  }

  static async find({ flags, io }: Context): Promise<JobsText> {
    const usual = usualJobsFiles(io.env)
    const path = flags.config || io.env.LARDER_CONFIG || usual.find(isWritable) || usual[0]
    if (!path || isStdin(path)) throw usageError('There is no place for the jobs file: name one with --config.')

    const file = new JobsText(resolve(path), io)
    await file.read()
    return file
  }

  /** The text with these additions. It throws unless that is a good jobs file. */
  async rehearse(additions: readonly Addition[]): Promise<string> {
    // A job need not name the only repository, and must once there is a second.
    const repositories = additions.filter(({ section }) => section === 'repositories')
    const jobs = repositories.some(({ name }) => !this.repositories.has(name)) ? this.jobs : []
    const named = jobs.map(
      ({ name, repositoryName }): Addition => ({ section: 'jobs', name, keys: { repository: repositoryName } }),
    )

    let { text } = this
    for (const addition of [...named, ...additions]) text = withAddition(text, this.path, addition)
    await parseJobsFile(text, `${this.path} with what setup would add`, this.io)
    return text
  }

  async add(additions: readonly Addition[]): Promise<void> {
    // It may have been edited while a question waited.
    const old = existsSync(this.path) ? readFileSync(this.path) : Buffer.alloc(0)
    await this.take(decodeText(old, this.path))

    const text = await this.rehearse(additions)
    if (text === this.text) return
    await writeWhole(this.path, encodedLike(old, text, this.path))
    await this.take(text)
  }

  private async read(): Promise<void> {
    if (existsSync(this.path)) await this.take(await readJobsText(this.path, this.io))
  }

  private async take(text: string): Promise<void> {
    this.text = text
    if (readToml(text, this.path).keys.size === 0) return
    const { jobs, repositories } = await parseJobsFile(text, this.path, this.io)
    this.jobs = jobs
    this.repositories = repositories
  }
}

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK)
    return true
  } catch {
    return false
  }
}
