import { type ChildProcess, fork } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Reading } from './probe.js'

const PROGRAMS = {
  Scopegate: ['../server/bin.js', 'serve', '--port', '0'],
  'Hand-written': ['rivals/hand-written.js'],
  Floor: ['rivals/floor.js'],
} as const

/** A server in a process of its own. Scopegate runs as the command line does, with its log going to a file. */
export class Contender {
  readonly #child: ChildProcess
  readonly #folder: string

  static async start(program: keyof typeof PROGRAMS, connection: string, name: string = program): Promise<Contender> {
    const [module, ...args] = PROGRAMS[program]
    const folder = mkdtempSync(join(tmpdir(), 'scopegate-bench-'))
    const log = openSync(join(folder, 'log'), 'w')
    const child = fork(new URL(module, import.meta.url), args, {
      cwd: folder,
      env: { ...process.env, DATABASE_URL: connection, NODE_ENV: 'production' },
      execArgv: ['--expose-gc', '--import', new URL('probe.js', import.meta.url).href],
      stdio: ['ignore', 'pipe', log, 'ipc'],
    })
    closeSync(log)
    const url = await new Promise<string>((resolve, reject) => {
      const failed = (): void => reject(new Error(`${name} did not start: ${readFileSync(join(folder, 'log'))}`))
      child.once('exit', failed).stdout?.once('data', (line) => {
        child.off('exit', failed)
        resolve(/http:\S+/.exec(String(line))?.[0] ?? '')
      })
    })
    return new Contender(name, url, child, folder)
  }

  private constructor(
    readonly name: string,
    readonly url: string,
    child: ChildProcess,
    folder: string,
  ) {
    this.#child = child
    this.#folder = folder
  }

  /** The data of a request that must have no errors. */
  async ask(query: string, variables?: object): Promise<unknown> {
    const body = JSON.stringify({ query, variables })
    const response = await fetch(this.url, { method: 'POST', headers: { 'content-type': 'application/json' }, body })
    const { data, errors } = await response.json()
    if (errors) throw new Error(`${this.name} failed: ${JSON.stringify(errors)}`)
    return data
  }

  async read(collectGarbage = false): Promise<Reading> {
    this.#child.send(collectGarbage)
    return (await once(this.#child, 'message'))[0]
  }

  async stop(): Promise<void> {
    if (this.#child.kill()) await once(this.#child, 'exit')
    rmSync(this.#folder, { recursive: true })
  }
}
