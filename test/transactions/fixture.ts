import { SignJWT } from 'jose'
import { afterEach, expect } from 'vitest'
import { type Extend, sql } from '../../index.js'
import { eventually, type Gate, gate, ITEMS, idsIn, insert } from '../library/fixture.js'
import type { Answer, Client } from '../support/client.js'
import { type GatewayFixture, serve, type TestConfig, type TestGateway, useGateway } from '../support/gateway.js'
import type { TestProvider } from '../support/providers.js'

export type Headers = Record<string, string>

/** A field that creates an item. A negative amount breaks a check. */
export function create(id: number, amount = 0): string {
  return `item${id}: createItem(input: { id: ${id}, amount: ${amount} }) { id }`
}

export function bump(id: number): string {
  return `bump${id}: updateItem(id: ${id}, increment: { amount: 1 }) { amount }`
}

/** A field that waits, with no statement running, until the test lets it go on. */
export function pause(name: string): string {
  return `${name}: pause(name: "${name}")`
}

/** A field that records which of its hooks run. */
export const HOOKS = 'hooks'
export const COUNT = '{ items { totalCount } }'

export const OWN_POOL: TestConfig = { database: { statementTimeoutMs: 40_000 } }

export const AUTH = {
  auth: { secret: 'a secret of the tests, 32 bytes or longer' },
  roles: { clerk: '*' },
} satisfies TestConfig

export async function signedInAs(sub: string, claims = {}): Promise<Headers> {
  const token = await new SignJWT({ sub, role: 'clerk', ...claims })
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime('1h')
    .sign(new TextEncoder().encode(AUTH.auth.secret))
  return { authorization: `Bearer ${token}` }
}

/** Lets a test stop a request at a known point, and see what its resolvers and hooks did. */
export class Stage {
  /** The names of the pauses reached and of the hooks run, in order. */
  readonly events: string[] = []
  readonly #gates = new Map<string, Gate>()

  async reached(name: string): Promise<void> {
    await eventually(() => this.events).toContain(name)
  }

  resume(name: string): void {
    this.#gate(name).open()
  }

  reset(): void {
    for (const { open } of this.#gates.values()) open()
    this.#gates.clear()
    this.events.length = 0
  }

  readonly extend: Extend = (builder, { db }) => {
    const Unprintable = builder.scalarType('Unprintable', { serialize: () => 1n })
    const pauseField = (t) => t.boolean({ args: { name: t.arg.string() }, resolve: (_, { name }) => this.#pause(name) })
    builder.queryFields((t) => ({
      pause: pauseField(t),
      countAfter: t.int({
        args: { name: t.arg.string() },
        resolve: (_, { name }) => this.#pause(name).then(async () => (await idsIn(db)).length),
      }),
      busy: t.boolean({
        description: 'Keeps the connection busy for as long as its pause lasts.',
        resolve: () => db.transaction(() => this.#pause('busy'), { propagation: 'nested' }),
      }),
      broken: t.boolean({ nullable: false, resolve: () => Promise.reject(new Error('Broken.')) }),
    }))
    builder.mutationFields((t) => ({
      pause: pauseField(t),
      count: t.int({ resolve: async () => (await idsIn(db)).length }),
      hooks: t.boolean({
        resolve: () =>
          db.transaction(({ afterCommit, afterRollback }) => {
            afterCommit(() => this.events.push('afterCommit'))
            afterRollback(() => this.events.push('afterRollback'))
            return true
          }),
      }),
      receipt: t.boolean({
        description: 'After the commit, pauses and then writes item 99.',
        resolve: () =>
          db.transaction(({ afterCommit }) => {
            afterCommit(() => this.#pause('receipt').then(() => insert(db, 99)))
            return true
          }),
      }),
      failingHook: t.boolean({
        resolve: () =>
          db.transaction(({ afterCommit }) => {
            afterCommit(() => Promise.reject(new Error('The mail server is down.')))
            return true
          }),
      }),
      swallowingBump: t.boolean({
        args: { id: t.arg.int() },
        resolve: (_, { id }) =>
          db.execute(sql`UPDATE Items SET Amount = Amount + 1 WHERE Id = ${id}`).then(Boolean, () => false),
      }),
      unawaited: t.boolean({
        resolve: () => {
          db.transaction(() => this.#pause('unawaited')).catch(() => this.events.push('refused'))
          return true
        },
      }),
      unprintable: t.field({ type: Unprintable, resolve: () => 1 }),
    }))
  }

  async #pause(name: string): Promise<true> {
    this.events.push(name)
    await this.#gate(name).opened
    return true
  }

  #gate(name: string): Gate {
    if (!this.#gates.has(name)) this.#gates.set(name, gate())
    return this.#gates.get(name) as Gate
  }
}

export interface Items extends GatewayFixture {
  stage: Stage
  /** The committed ids. */
  stored(): Promise<number[]>
  amountOf(id: number): Promise<number>
  /** A further gateway on the same database, closed after the test. It shares the first one's pool, and so its
   * warm connections, unless it has `database` settings. */
  another(config?: TestConfig): Promise<TestGateway>
}

/** A gateway on a table of items, which is emptied after each test. No test may leave a connection in use. */
export function useItems(provider: TestProvider, config: TestConfig = {}): Items {
  const stage = new Stage()
  const others: TestGateway[] = []
  const items = useGateway(provider, [ITEMS], { extend: stage.extend, ...config }) as Items
  afterEach(async () => {
    stage.reset()
    await Promise.all(others.splice(0).map((other) => other.close()))
    await connectionsFree(items)
    await items.direct.execute('DELETE FROM Items')
    if (config.transactions?.idempotency) await items.direct.execute('DELETE FROM scopegate_idempotency')
    stage.reset()
  })
  return Object.assign(items, {
    stage,
    stored: () => idsIn(items.direct),
    amountOf: async (id: number) =>
      (await items.direct.query(sql`SELECT Amount AS amount FROM Items WHERE Id = ${id}`))[0]?.amount,
    async another(changes: TestConfig = {}) {
      const other = await serve(items.connection, { extend: stage.extend, ...config, ...changes })
      others.push(other)
      return other
    },
  })
}

export async function connectionsFree({ gateway }: Pick<TestGateway, 'gateway'>): Promise<void> {
  await eventually(() => gateway.db.stats()).toMatchObject({ holders: [], waiting: 0 })
}

export async function statusOf({ url }: Client): Promise<{ inFlight: number; interactive: number }> {
  return (await fetch(new URL('/status.json', url))).json()
}

export async function requestsInFlight(client: Client, count: number): Promise<void> {
  await eventually(async () => (await statusOf(client)).inFlight).toBe(count)
}

/** Sends a request, and gives the way to hang up on it. */
export function sendAndLeave(client: Client, query: string, headers?: Headers): () => Promise<void> {
  const leaving = new AbortController()
  const ended = client.ask(query, {}, headers, leaving.signal).catch((error: Error) => error.name)
  return async () => {
    leaving.abort()
    expect(await ended).toBe('AbortError')
  }
}

export interface Interactive {
  id: string
  headers: Headers
  ask(query: string, headers?: Headers): Promise<Answer>
  commit(): Promise<Answer>
  rollback(): Promise<Answer>
}

export function joining(client: Client, id: string, caller: Headers = {}): Interactive {
  const headers = { ...caller, 'transaction-id': id }
  const end = (field: string) => client.ask(`mutation ($id: ID!) { ${field}(id: $id) }`, { id }, caller)
  return {
    id,
    headers,
    ask: (query, more) => client.ask(query, {}, { ...headers, ...more }),
    commit: () => end('commitTransaction'),
    rollback: () => end('rollbackTransaction'),
  }
}

export const BEGIN = 'mutation { beginTransaction { id } }'

export async function begin(client: Client, args = '', caller: Headers = {}): Promise<Interactive> {
  const { beginTransaction } = await client.data(`mutation { beginTransaction${args} { id } }`, {}, caller)
  return joining(client, beginTransaction.id, caller)
}

/** What a failed answer must match. */
export function failedWith(code: string, outcome: string): object {
  return { code, data: null, transaction: { outcome } }
}
