import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, rmSync } from 'node:fs'
import { connect } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { Redis } from 'ioredis'
import { afterAll, beforeAll, describe, it, vi } from 'vitest'
import { listenOnLoopback } from '../support/tds/loopback.js'

function findProgram(name: string): string | undefined {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path))
}

export function withPrograms(names: string[], title: string, suite: () => void): void {
  const missing = names.filter((name) => !findProgram(name))
  describe(title, () => {
    if (missing.length === 0) suite()
    else it('runs', ({ skip }) => skip(`${missing.join(' and ')} not found on PATH or in /usr/sbin`))
  })
}

export async function freePort(): Promise<number> {
  const { port, close } = await listenOnLoopback(() => undefined)
  await close()
  return port
}

function accepts(port: number): Promise<boolean> {
  const socket = connect({ host: '127.0.0.1', port })
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy())
}

export interface Program {
  child: ChildProcess
  stop(signal?: NodeJS.Signals): Promise<void>
}

/** Resolves once the program listens on the port. */
export async function startProgram(name: string, args: string[], port: number): Promise<Program> {
  const child = spawn(findProgram(name) ?? name, args)
  let output = ''
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (text) => {
      output += text
    })
  }
  const closed = once(child, 'close')
  const stop: Program['stop'] = async (signal = 'SIGTERM') => {
    child.kill(signal)
    await closed
  }
  try {
    await vi.waitUntil(async () => child.exitCode !== null || (await accepts(port)), 30_000)
    if (child.exitCode !== null) throw new Error(`${name} ended: ${output}`)
  } catch (error) {
    await stop()
    throw error
  }
  return { child, stop }
}

export interface TestRedis {
  url: string
  port: number
  /** On the same port, and with whatever SAVE has written. */
  start(): Promise<void>
  kill(): Promise<void>
  freeze(on: boolean): void
  call(command: string, ...args: string[]): Promise<unknown>
}

/** A redis-server of the suite's own. */
export function useRedis(): TestRedis {
  let folder: string
  let program: Program | undefined
  const redis: TestRedis = {
    url: '',
    port: 0,
    async start() {
      const args = ['--bind', '127.0.0.1', '--port', String(redis.port), '--dir', folder, '--save', '']
      program ??= await startProgram('redis-server', args, redis.port)
    },
    async kill() {
      await program?.stop('SIGKILL')
      program = undefined
    },
    freeze: (on) => void program?.child.kill(on ? 'SIGSTOP' : 'SIGCONT'),
    call(command, ...args) {
      const client = new Redis(redis.url)
      return client.call(command, ...args).finally(() => client.disconnect())
    },
  }
  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'scopegate-redis-'))
    redis.port = await freePort()
    redis.url = `redis://127.0.0.1:${redis.port}`
    await redis.start()
  })
  afterAll(async () => {
    await redis.kill()
    rmSync(folder, { recursive: true })
  })
  return redis
}
