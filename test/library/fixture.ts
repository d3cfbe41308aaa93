import { afterAll, afterEach, beforeAll, expect } from 'vitest'
import { type Database, type DatabaseOptions, openDatabase, type ScopegateError, sql } from '../../index.js'
import type { TestDatabase, TestProvider } from '../support/providers.js'
import { relayed } from '../support/relayed.js'
import type { Relay } from '../support/tds/relay.js'

export const ITEMS = 'CREATE TABLE Items (Id int NOT NULL PRIMARY KEY, Amount int NOT NULL CHECK (Amount >= 0))'

export interface Fixture {
  readonly connection: string
  /** What the pools of this test have warned of. */
  warnings: string[]
  /** Opens a pool that is closed after the test, and must then have no connection in use. */
  open(options?: DatabaseOptions, connection?: string): Promise<Database>
  /** The same, through a relay that can break its connections. */
  openRelayed(options?: DatabaseOptions): Promise<{ db: Database; relay: Relay }>
  /** The committed ids, read through a pool of their own. */
  stored(): Promise<number[]>
}

/** One database for the suite, with an Items table that is emptied after each test. */
export function useDatabase(provider: TestProvider, ddl: readonly string[] = []): Fixture {
  let database: TestDatabase
  let witness: Database
  const pools: Database[] = []
  const relays: Relay[] = []
  const fixture: Fixture = {
    get connection(): string {
      return database.connection
    },
    warnings: [],
    async open(options, connection = database.connection) {
      const db = await openDatabase(connection, { onWarning: (text) => fixture.warnings.push(text), ...options })
      pools.push(db)
      return db
    },
    async openRelayed(options) {
      const { relay, connection } = await relayed(database.connection)
      relays.push(relay)
      return { relay, db: await fixture.open(options, connection) }
    },
    stored: () => idsIn(witness),
  }

  beforeAll(async () => {
    database = await provider.create([ITEMS, ...ddl])
    // A setting of its own keeps it from sharing a pool with the test's.
    witness = await openDatabase(database.connection, { statementTimeoutMs: 45_000 })
  })
  afterEach(async () => {
    const held = pools.flatMap((db) => db.stats().holders)
    await Promise.all(pools.splice(0).map((db) => db.close({ timeoutMs: 0 })))
    await Promise.all(relays.splice(0).map((relay) => relay.close()))
    await witness.execute('DELETE FROM Items')
    fixture.warnings.length = 0
    expect(held).toEqual([])
  })
  afterAll(async () => {
    await witness.close()
    await database.drop()
  })
  return fixture
}

type Executor = Pick<Database, 'execute' | 'query'>

export function insert(db: Executor, id: number, amount = 0): Promise<unknown> {
  return db.execute(sql`INSERT INTO Items (Id, Amount) VALUES (${id}, ${amount})`)
}

export function breakCheck(db: Executor): Promise<unknown> {
  return insert(db, 0, -1)
}

export function touch(
  db: Executor,
  id: number,
  options?: { timeoutMs?: number; signal?: AbortSignal },
): Promise<unknown> {
  return db.execute(sql`UPDATE Items SET Amount = Amount + 1 WHERE Id = ${id}`, options)
}

export async function idsIn(db: Executor): Promise<number[]> {
  return (await db.query<{ id: number }>('SELECT Id AS id FROM Items ORDER BY Id')).map(({ id }) => id)
}

/** Selects the numbers below 10 ** digits as `n`. */
export function numbers(digits: number): string {
  const ten = Array.from({ length: 10 }, (_, digit) => `SELECT ${digit} AS d`).join(' UNION ALL ')
  const places = Array.from({ length: digits }, (_, place) => place)
  const sum = places.map((place) => `t${place}.d * ${10 ** place}`).join(' + ')
  return `SELECT ${sum} AS n FROM ${places.map((place) => `(${ten}) t${place}`).join(' CROSS JOIN ')}`
}

export async function failure(work: Promise<unknown>): Promise<ScopegateError> {
  return work.then(
    () => expect.unreachable('the work succeeded'),
    (error: ScopegateError) => error,
  )
}

export async function codeOf(work: Promise<unknown>): Promise<string> {
  return (await failure(work)).code
}

/** Patient, because a loaded machine can stall a timer for seconds. */
export function eventually<T>(read: () => T) {
  return expect.poll(read, { timeout: 30_000 })
}

export interface Gate {
  opened: Promise<void>
  open(): void
}

export function gate(): Gate {
  let open = (): void => undefined
  const opened = new Promise<void>((resolve) => {
    open = resolve
  })
  return { opened, open }
}

/** Runs `first` in a transaction, and keeps that open until the returned function is called. */
export async function holdOpen(db: Database, first: () => Promise<unknown>): Promise<() => Promise<void>> {
  const [reached, finish] = [gate(), gate()]
  const scope = db.transaction(async () => {
    await first()
    reached.open()
    await finish.opened
  })
  await Promise.race([reached.opened, scope])
  return () => {
    finish.open()
    return scope
  }
}
