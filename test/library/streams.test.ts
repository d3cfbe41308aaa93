import { expect, it } from 'vitest'
import { sql } from '../../index.js'
import { onEachProvider } from '../support/suites.js'
import { codeOf, eventually, failure, idsIn, insert, numbers, useDatabase } from './fixture.js'

async function count(rows: AsyncIterable<unknown>): Promise<number> {
  let total = 0
  for await (const _row of rows) total++
  return total
}

onEachProvider('streams', (provider) => {
  const fixture = useDatabase(provider)

  it('gives every row once, and returns the connection at the end', async () => {
    const db = await fixture.open()
    let expected = 0
    for await (const { n } of db.stream(`${numbers(4)} ORDER BY n`)) if (n === expected) expected++
    expect(expected).toBe(10_000)
    expect(await count(db.stream(sql`SELECT Id FROM Items WHERE Id = ${1}`))).toBe(0)
    expect(db.stats()).toMatchObject({ inUse: 0, opened: 1 })
  })

  it('takes no connection before the first read, and fetches little more than is read', async () => {
    const fetched: number[] = []
    const db = await fixture.open({ onStatement: ({ rows }) => fetched.push(rows) })
    const rows = db.stream(numbers(5))
    expect(db.stats().borrowed).toBe(0)
    await rows.next()
    // Time enough for a stream without backpressure to run ahead.
    await count(db.stream(numbers(4)))
    for (let read = 0; read < 600; read++) await rows.next()
    await rows.return()
    expect(fetched.at(-1)).toBeLessThan(2000)
  })

  it('returns the connection on break and on a throw', async () => {
    const db = await fixture.open({ pool: { max: 1 } })
    for await (const _row of db.stream(numbers(4))) break
    expect(db.stats().inUse).toBe(0)
    const throwing = async () => {
      for await (const _row of db.stream(numbers(4))) throw new Error('mine')
    }
    await expect(throwing()).rejects.toThrow('mine')
    expect(await idsIn(db)).toEqual([])
  })

  it('reports a failure, and refuses a write', async () => {
    const db = await fixture.open()
    expect(await codeOf(count(db.stream('SELECT * FROM Missing')))).toBe('DATABASE_ERROR')
    expect(await codeOf(count(db.stream('DELETE FROM Items')))).toBe('BAD_USER_INPUT')
  })

  it('reclaims an abandoned stream, and says where it began', async () => {
    const db = await fixture.open({ pool: { streamIdleTimeoutMs: 30 } })
    const rows = db.stream(numbers(4))
    await rows.next()
    await eventually(() => db.stats().inUse).toBe(0)
    expect(fixture.warnings).toEqual([expect.stringMatching(/went unread.*streams\.test\.ts/)])
    expect(await codeOf(rows.next())).toBe('TIMEOUT')
  })

  it('stops at its signal', async () => {
    const db = await fixture.open()
    const controller = new AbortController()
    const rows = db.stream(numbers(4), {}, { signal: controller.signal })
    await rows.next()
    controller.abort()
    expect(await codeOf(rows.next())).toBe('CANCELLED')
  })

  it('lets the reader’s loop write, in a scope and outside one', async () => {
    const db = await fixture.open()
    const copy = async (offset) => {
      for await (const { n } of db.stream(numbers(4))) if (n % 5000 === 0) await insert(db, n + offset)
    }
    await db.transaction(() => copy(1))
    await copy(2)
    expect(await fixture.stored()).toEqual([1, 2, 5001, 5002])
  })

  it('fails clearly where a write in its scope would need too many rows set aside', async () => {
    const db = await fixture.open()
    const scope = db.transaction(async () => {
      for await (const _row of db.stream(`${numbers(5)} UNION ALL ${numbers(4)}`)) await insert(db, 1)
    })
    expect((await failure(scope)).message).toMatch(/rows were unread.*suppress/)
    expect(await fixture.stored()).toEqual([])
  })

  it('leaves its transaction whole after a break, or when left open', async () => {
    const db = await fixture.open()
    const leftOpen = await db.transaction(async () => {
      await insert(db, 1)
      for await (const _row of db.stream(numbers(4))) break
      await insert(db, 2)
      const rows = db.stream(numbers(4))
      await rows.next()
      return { rows }
    })
    expect(await fixture.stored()).toEqual([1, 2])
    expect(await codeOf(leftOpen.rows.next())).toBe('TRANSACTION_CLOSED')
  })

  it('refuses a first read after its handle was returned', async () => {
    const db = await fixture.open()
    const rows = await db.withConnection((connection) => connection.stream(numbers(1)))
    expect(await codeOf(rows.next())).toBe('TRANSACTION_CLOSED')
    expect(db.stats()).toMatchObject({ borrowed: 1, statements: 0 })
  })

  it('is ended by the deadline of close', async () => {
    const db = await fixture.open()
    const rows = db.stream(numbers(4))
    await rows.next()
    await db.close({ timeoutMs: 0 })
    expect(await codeOf(rows.next())).toBe('DATABASE_UNAVAILABLE')
    expect(db.stats().open).toBe(0)
  })

  it('lets two streams in one scope be read in step', async () => {
    const db = await fixture.open({ pool: { max: 1 } })
    const pairs = await db.transaction(async () => {
      const other = db.stream(`${numbers(3)} ORDER BY n`)
      let alike = 0
      for await (const { n } of db.stream(`${numbers(3)} ORDER BY n`)) if ((await other.next()).value.n === n) alike++
      return alike
    })
    expect(pairs).toBe(1000)
  })

  it('can be read in a scope inside the one that made it', async () => {
    const db = await fixture.open()
    const read = db.transaction(() => {
      const rows = db.stream(numbers(1))
      return db.transaction(() => count(rows), { propagation: 'nested' })
    })
    expect(await read).toBe(10)
  })

  it('lets its loop write to a file that no writer has put in WAL mode yet', async ({ skip }) => {
    skip(provider.key !== 'sqlite', 'only SQLite has journal modes')
    const fresh = await provider.create()
    const db = await fixture.open({}, fresh.connection)
    await db.execute(`CREATE TABLE Numbers AS ${numbers(3)}; PRAGMA journal_mode = DELETE`)
    for await (const { n } of db.stream('SELECT n FROM Numbers')) {
      if (n === 0) await db.execute('DELETE FROM Numbers')
    }
    expect(await db.query('SELECT n FROM Numbers')).toEqual([])
    await db.close()
    await fresh.drop()
  })
})
