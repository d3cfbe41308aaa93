import Sqlite from 'better-sqlite3'
import { describe, expect, it } from 'vitest'
import { openDatabase, type Provider, type ProviderConnection } from '../../index.js'
import { sqlite } from '../support/providers.js'
import { breakCheck, codeOf, failure, gate, idsIn, insert, useDatabase } from './fixture.js'

/** The least that a provider must supply, over a driver used directly. */
function connectTo(path: string): ProviderConnection {
  const file = new Sqlite(path)
  const run = async (text: string) => void file.exec(text)
  return {
    get alive() {
      return file.open
    },
    get inTransaction() {
      return file.inTransaction
    },
    async execute({ text, parameters }) {
      const prepared = file.prepare(text)
      const values = Object.fromEntries(parameters.map(({ name, value }) => [name, value]))
      if (!prepared.reader) return { sets: [], rowsAffected: prepared.run(values).changes }
      const columns = prepared.columns().map(({ name }) => name)
      return { sets: [{ columns, rows: prepared.raw().all(values) as unknown[][] }], rowsAffected: 0 }
    },
    begin: () => run('BEGIN'),
    commit: () => run('COMMIT'),
    rollback: () => run('ROLLBACK'),
    savepoint: (name) => run(`SAVEPOINT ${name}`),
    rollbackToSavepoint: (name) => run(`ROLLBACK TO ${name}`),
    close: async () => void file.close(),
  }
}

describe('a provider of your own', () => {
  const fixture = useDatabase(sqlite)
  const own = (): Provider => ({ writeLock: 'file', connect: async () => connectTo(fixture.connection) })

  it('gets the pool, the scopes and streams', async () => {
    await using db = await openDatabase(own(), { pool: { max: 2 } })
    const scope = (id) =>
      db.transaction(async () => {
        await insert(db, id)
        const inner = db.transaction(() => insert(db, -id).then(() => breakCheck(db)), { propagation: 'nested' })
        expect(await codeOf(inner)).toBe('DATABASE_ERROR')
        if (id === 2) throw new Error('mine')
      })
    await Promise.allSettled([1, 2, 3].map(scope))
    const streamed = []
    for await (const row of db.stream('SELECT Id FROM Items ORDER BY Id')) streamed.push(row.Id)
    expect(streamed).toEqual([1, 3])
    expect(db.stats()).toMatchObject({ inUse: 0, commits: 2, rollbacks: 1 })
  })

  it('has a connection closed in place of a cancel, even if its driver never answers', async () => {
    const silent = async () => Object.assign(connectTo(fixture.connection), { execute: () => gate().opened })
    await using db = await openDatabase({ connect: silent })
    expect(await codeOf(db.query('SELECT 1', {}, { timeoutMs: 10 }))).toBe('TIMEOUT')
    expect(db.stats()).toMatchObject({ inUse: 0, closed: 1 })
  })

  it('keeps a login that its caller gave up on for the next', async () => {
    const slow = gate()
    let logins = 0
    const connect = async () => {
      if (++logins > 1) await slow.opened
      return connectTo(fixture.connection)
    }
    await using db = await openDatabase({ connect }, { pool: { max: 2 } })
    await using _first = await db.connect()
    expect(await codeOf(db.query('SELECT 1', {}, { signal: AbortSignal.timeout(10) }))).toBe('TIMEOUT')
    slow.open()
    expect(await idsIn(db)).toEqual([])
    expect(logins).toBe(2)
  })

  it('closes while it is reopening its min connections', async () => {
    const [refilling, slow] = [gate(), gate()]
    let logins = 0
    const connect = async () => {
      if (++logins > 2) {
        refilling.open()
        await slow.opened
      }
      return Object.assign(connectTo(fixture.connection), { reset: () => false })
    }
    const db = await openDatabase({ connect }, { pool: { min: 2, heldWarningMs: 400 } })
    await idsIn(db)
    await refilling.opened
    const closing = db.close()
    slow.open()
    await closing
    expect(db.stats()).toMatchObject({ opened: 3, closed: 3 })
  })

  it('loses no place in the pool to a close that throws', async () => {
    const warnings = []
    const faulty = async () => {
      const connection = connectTo(fixture.connection)
      const { close } = connection
      const throwing = () => {
        void close()
        throw new Error('mine')
      }
      return Object.assign(connection, { reset: () => false, close: throwing })
    }
    await using db = await openDatabase({ connect: faulty }, { pool: { max: 1 }, onWarning: (w) => warnings.push(w) })
    expect([await idsIn(db), await idsIn(db)]).toEqual([[], []])
    expect(warnings).toEqual(Array(2).fill('A connection did not close.'))
  })

  it('has a connection closed when its cancel throws', async () => {
    const cancel = () => {
      throw new Error('mine')
    }
    const warnings = []
    const silent = async () => Object.assign(connectTo(fixture.connection), { execute: () => gate().opened, cancel })
    await using db = await openDatabase({ connect: silent }, { onWarning: (text) => warnings.push(text) })
    expect(await codeOf(db.query('SELECT 1', {}, { timeoutMs: 10 }))).toBe('TIMEOUT')
    expect(db.stats()).toMatchObject({ inUse: 0, closed: 1 })
    expect(warnings).toEqual([expect.stringMatching(/could not be cancelled/)])
  })

  it('has a failure to connect reported in the vocabulary', async () => {
    const connect = () => {
      throw new Error('no route')
    }
    expect(await failure(openDatabase({ connect }))).toMatchObject({
      code: 'DATABASE_UNAVAILABLE',
      message: 'Could not connect: no route',
    })
  })
})
