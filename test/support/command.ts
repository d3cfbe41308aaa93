import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { tmpdir } from 'node:os'
import { fileURLToPath } from 'node:url'
import { type Client, clientOf } from './client.js'

/** The built command line: `npm test` builds first. */
const BIN = fileURLToPath(new URL('../../dist/server/bin.js', import.meta.url))

export interface CommandOptions {
  cwd?: string
  env?: Record<string, string>
  nodeFlags?: string[]
}

export interface RunningCommand {
  child: ChildProcess
  /** So far. */
  output: { stdout: string; stderr: string }
  /** The exit status, or null after a kill. */
  exited: Promise<number | null>
}

export function startCommand(
  args: string[],
  { cwd = tmpdir(), env, nodeFlags = [] }: CommandOptions = {},
): RunningCommand {
  const child = spawn(process.execPath, [...nodeFlags, BIN, ...args], {
    cwd,
    env: { ...process.env, DATABASE_URL: '', ...env },
  })
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text
    })
  }
  return { child, output, exited: once(child, 'close').then(([status]) => status) }
}

export async function runCommand(
  args: string[],
  options?: CommandOptions,
): Promise<RunningCommand['output'] & { status: number | null }> {
  const { output, exited } = startCommand(args, options)
  const status = await exited
  return { ...output, status }
}

export interface ServingCommand extends RunningCommand, Client {
  stop(signal?: NodeJS.Signals): Promise<number | null>
}

/** Runs `scopegate serve` on a free port, unless the arguments name one, and waits until it is ready. */
export async function startServing(args: string[] = [], options?: CommandOptions): Promise<ServingCommand> {
  const running = startCommand(['serve', '--port', '0', ...args], options)
  const { child, output, exited } = running
  const url = await new Promise<string>((resolve, reject) => {
    child.stdout?.on('data', () => {
      const found = /http:\/\/\S+\/graphql/.exec(output.stdout)
      if (found) resolve(found[0])
    })
    void exited.then(() => reject(new Error(`scopegate serve ended: ${output.stderr}`)))
  })
  const stop = (signal: NodeJS.Signals = 'SIGTERM'): Promise<number | null> => {
    child.kill(signal)
    return exited
  }
  return { ...running, ...clientOf(url), stop }
}
