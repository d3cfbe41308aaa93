import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Config } from '../../index.js'
import { type ServingCommand, startServing } from '../support/command.js'

const CONFIG: Config = {
  databases: { bank: { pool: { max: 6 } } },
  transactions: { idempotency: true, interactive: { idleTimeoutMs: 3000, max: 3 } },
  log: { level: 'error' },
}

export interface GatewayStatus {
  inFlight: number
  interactive: number
  pools: { open: number; inUse: number; waiting: number }[]
}

/** `scopegate serve` in a process of its own, which can be killed and started again. */
export class GatewayProcess {
  /** Undefined while it is down. */
  port: number | undefined
  /** Fires, with the gateway's last words, if it ends without being told to. */
  readonly crashed: AbortSignal
  readonly #crash = new AbortController()
  readonly #folder = mkdtempSync(join(tmpdir(), 'scopegate-torture-'))
  readonly #connection: string
  #serving: ServingCommand | undefined

  constructor(connection: string) {
    this.crashed = this.#crash.signal
    this.#connection = connection
    writeFileSync(join(this.#folder, 'scopegate.config.json'), JSON.stringify(CONFIG))
  }

  async start(): Promise<void> {
    const serving = await startServing([], { cwd: this.#folder, env: { DATABASE_URL: this.#connection } })
    this.#serving = serving
    this.port = Number(new URL(serving.url).port)
    void serving.exited.then(() => {
      if (this.#serving !== serving) return
      this.port = undefined
      this.#crash.abort(new Error(`The gateway ended by itself:\n${serving.output.stderr.slice(-2000)}`))
    })
  }

  /** Gives the exit status. */
  async stop(signal: NodeJS.Signals): Promise<number | null | undefined> {
    const serving = this.#serving
    this.#serving = undefined
    this.port = undefined
    return serving?.stop(signal)
  }

  async status(): Promise<GatewayStatus> {
    return (await fetch(`http://127.0.0.1:${this.port}/status.json`)).json()
  }

  async dispose(): Promise<void> {
    await this.stop('SIGKILL')
    rmSync(this.#folder, { recursive: true })
  }
}
