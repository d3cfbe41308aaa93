import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { SignJWT } from 'jose'
import { onTestFinished, vi } from 'vitest'
import { type Config, createGateway, type Gateway } from '../../index.js'
import { type Client, clientOf, type Json } from '../support/client.js'
import { type CommandOptions, type ServingCommand, startServing } from '../support/command.js'
import { sqlite } from '../support/providers.js'
import { relayed as startRelayed } from '../support/relayed.js'
import type { Relay } from '../support/tds/relay.js'

// Whatever is made here ends with the test.

export function folderWith(files: Record<string, string | Buffer | object> = {}): string {
  const directory = mkdtempSync(join(tmpdir(), 'scopegate-config-'))
  onTestFinished(() => rmSync(directory, { recursive: true }))
  for (const [name, content] of Object.entries(files)) {
    const isBytes = typeof content === 'string' || Buffer.isBuffer(content)
    mkdirSync(dirname(join(directory, name)), { recursive: true })
    writeFileSync(join(directory, name), isBytes ? content : JSON.stringify(content))
  }
  return directory
}

export async function sqliteWith(...ddl: string[]): Promise<string> {
  const database = await sqlite.create(ddl)
  onTestFinished(() => database.drop())
  return database.connection
}

export function table(name: string): string {
  return `CREATE TABLE ${name} (Id int NOT NULL PRIMARY KEY, Amount int NOT NULL CHECK (Amount >= 0))`
}

/** Without `databases`, it serves the sample. */
export async function gatewayWith(config: Config = {}, port = 0): Promise<Client & { gateway: Gateway }> {
  vi.stubEnv('DATABASE_URL', '')
  const gateway = await createGateway({ log: { level: 'silent' }, ...config })
  onTestFinished(() => gateway.close({ timeoutMs: 0 }))
  return { gateway, ...clientOf(await gateway.listen({ port })) }
}

export async function serving(args: string[], options?: CommandOptions): Promise<ServingCommand> {
  const command = await startServing(args, options)
  onTestFinished(async () => void (await command.stop()))
  return command
}

export async function relayed(connection: string): Promise<{ relay: Relay; connection: string }> {
  const through = await startRelayed(connection)
  onTestFinished(() => through.relay.close())
  return through
}

export function get({ url }: { url: string }, path: string, token?: string): Promise<Response> {
  return fetch(new URL(path, url), { headers: token ? { authorization: `Bearer ${token}` } : {} })
}

export function logOf({ output }: ServingCommand): Json[] {
  return output.stderr
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line))
}

const SECRET = 'a secret for tests, of thirty-two bytes and more'

export const WITH_AUTH: Config = {
  auth: { secret: SECRET },
  roles: { admin: '*', operator: { monitor: true }, reader: { Book: { read: true } } },
}

export function tokenFor(role: string): Promise<string> {
  return new SignJWT({ role }).setProtectedHeader({ alg: 'HS256' }).setExpirationTime('1h').sign(Buffer.from(SECRET))
}
