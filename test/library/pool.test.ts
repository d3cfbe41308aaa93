import { expect, it } from 'vitest'
import { openDatabase, sql } from '../../index.js'
import { onEachProvider, onLiveServer } from '../support/suites.js'
import { codeOf, eventually, failure, gate, holdOpen, idsIn, insert, useDatabase } from './fixture.js'

onEachProvider('the pool', (provider) => {
  const fixture = useDatabase(provider)

  it('reuses an idle connection', async () => {
    const db = await fixture.open()
    for (let round = 0; round < 5; round++) await idsIn(db)
    expect(db.stats()).toMatchObject({ open: 1, idle: 1, inUse: 0, opened: 1, borrowed: 5 })
  })

  it('opens min ahead, grows to max, and closes idle connections down to min', async () => {
    const db = await fixture.open({ pool: { min: 2, max: 3, idleTimeoutMs: 50 } })
    expect(db.stats().open).toBe(2)
    const held = await Promise.all([db.connect(), db.connect(), db.connect()])
    expect(db.stats()).toMatchObject({ open: 3, inUse: 3 })
    await Promise.all(held.map((connection) => connection.release()))
    await eventually(() => db.stats()).toMatchObject({ open: 2, closed: 1 })
  })

  it('serves 1,000 concurrent callers with at most 10 logins', async () => {
    const { db, relay } =
      provider.key === 'sqlServer'
        ? await fixture.openRelayed({ pool: { max: 10, acquireTimeoutMs: 50_000 } })
        : { db: await fixture.open({ pool: { max: 10, acquireTimeoutMs: 50_000 } }), relay: undefined }
    const ids = Array.from({ length: 1000 }, (_, id) => id)
    const echo = async (id) => (await db.query(sql`SELECT ${id} AS id`))[0].id
    const callers = [
      echo,
      (id) => db.withConnection(() => echo(id)),
      (id) => insert(db, id).then(() => id),
      (id) => db.transaction(() => insert(db, id).then(() => echo(id)), { timeoutMs: 50_000 }),
    ]
    expect(await Promise.all(ids.map((id) => callers[id % 4](id)))).toEqual(ids)
    expect(await fixture.stored()).toEqual(ids.filter((id) => id % 4 >= 2))
    expect(relay?.logins ?? db.stats().opened).toBeLessThanOrEqual(10)
    expect(db.stats()).toMatchObject({ inUse: 0, waiting: 0, closed: 0, commits: 250 })
  })

  it('serves waiters in order of arrival', async () => {
    const db = await fixture.open({ pool: { max: 1 } })
    const held = await db.connect()
    const served: number[] = []
    const waiters = [0, 1, 2, 3, 4].map((place) => db.withConnection(() => served.push(place)))
    expect(db.stats().waiting).toBe(5)
    await held.release()
    await Promise.all(waiters)
    expect(served).toEqual([0, 1, 2, 3, 4])
  })

  it('names the holders when a wait times out', async () => {
    const db = await fixture.open({ pool: { max: 1, acquireTimeoutMs: 50 } })
    await using _held = await db.connect()
    const error = await failure(idsIn(db))
    expect(error.code).toBe('POOL_EXHAUSTED')
    expect(error.message).toMatch(/held for \d+ ms by .*pool\.test\.ts:\d+/)
    expect(db.stats()).toMatchObject({ waiting: 0, exhausted: 1 })
  })

  it('refuses a caller when the queue is full', async () => {
    const db = await fixture.open({ pool: { max: 1, maxWaiting: 1 } })
    const held = await db.connect()
    const waiter = idsIn(db)
    expect((await failure(idsIn(db))).message).toMatch(/pool\.maxWaiting/)
    await held.release()
    expect(await waiter).toEqual([])
  })

  it('loses no connection to a wait that is cancelled just as it is served', async () => {
    const db = await fixture.open({ pool: { max: 1 } })
    for (let ticks = 0; ticks < 25; ticks++) {
      const controller = new AbortController()
      const scope = db.transaction(() => db.withConnection(() => undefined), { signal: controller.signal })
      const stream = db.stream(sql`SELECT 1 AS a`, { signal: controller.signal })
      const outcomes = Promise.allSettled([scope, stream.next()])
      for (let tick = 0; tick < ticks; tick++) await undefined
      controller.abort()
      await outcomes
      await stream.return()
      expect(await idsIn(db)).toEqual([])
    }
  })

  it('refuses a handle after its return', async () => {
    const db = await fixture.open()
    const escaped = await db.withConnection((connection) => connection)
    expect(await codeOf(insert(escaped, 1))).toBe('TRANSACTION_CLOSED')
    expect(await codeOf(escaped.transaction(() => insert(db, 2)))).toBe('TRANSACTION_CLOSED')
    expect(await fixture.stored()).toEqual([])
  })

  it('takes the connection back when the callback throws', async () => {
    const db = await fixture.open()
    await expect(db.withConnection(() => Promise.reject(new Error('mine')))).rejects.toThrow('mine')
    expect(db.stats()).toMatchObject({ inUse: 0, idle: 1 })
  })

  it('reports a long hold once, with where it was taken', async () => {
    const db = await fixture.open({ pool: { heldWarningMs: 20 } })
    await using _held = await db.connect()
    await eventually(() => fixture.warnings).toEqual([expect.stringMatching(/held for \d+ ms by .*pool\.test\.ts/)])
  })

  it('rolls back a transaction that a statement leaves open, and says so', async () => {
    const db = await fixture.open({ pool: { max: 1 } })
    expect(await codeOf(db.execute('BEGIN TRANSACTION; INSERT INTO Items VALUES (1, 0)'))).toBe('TRANSACTION_ABORTED')
    await db.withConnection(async () => {
      await db.execute('BEGIN TRANSACTION')
      await insert(db, 2)
    })
    await insert(db, 3)
    expect(await fixture.stored()).toEqual([3])
    expect(fixture.warnings).toEqual([expect.stringMatching(/open transaction.*pool\.test\.ts/)])
  })

  it('keeps a temporary table for its borrower alone', async () => {
    const db = await fixture.open({ pool: { max: 1 } })
    const [create, name] = provider.key === 'sqlite' ? ['CREATE TEMP TABLE', 'Scratch'] : ['CREATE TABLE', '#Scratch']
    await db.withConnection(async () => {
      await db.execute(`${create} ${name} (Id int)`)
      expect(await db.query(`SELECT * FROM ${name}`)).toEqual([])
    })
    expect(await codeOf(db.query(`SELECT * FROM ${name}`))).toBe('DATABASE_ERROR')
  })

  it('lets running work and its hooks finish on close, and refuses new work', async () => {
    const db = await fixture.open()
    const proceed = gate()
    const scope = db.transaction(async ({ afterCommit }) => {
      afterCommit(() => insert(db, 2))
      await proceed.opened
      await insert(db, 1)
    })
    const closing = db.close()
    expect(await codeOf(idsIn(db))).toBe('DATABASE_UNAVAILABLE')
    proceed.open()
    await Promise.all([scope, closing])
    expect(await fixture.stored()).toEqual([1, 2])
    expect(db.stats().open).toBe(0)
  })

  it('rolls back what outlasts the deadline of close, and ends the waits', async () => {
    const db = await fixture.open({ pool: { max: 2 } })
    const finish = await holdOpen(db, () => insert(db, 1))
    const forgotten = await db.connect()
    const waiter = codeOf(idsIn(db))
    await db.close({ timeoutMs: 20 })
    expect([await codeOf(finish()), await waiter, await codeOf(idsIn(forgotten))]).toEqual(
      Array(3).fill('DATABASE_UNAVAILABLE'),
    )
    expect(await fixture.stored()).toEqual([])
    expect(db.stats().open).toBe(0)
  })

  it('refuses a deadline for close that a timer cannot hold, and stays open', async () => {
    const db = await fixture.open()
    for (const options of [{ timeoutMs: Number.POSITIVE_INFINITY }, { timeoutMs: -1 }, { timeout: 5 }]) {
      expect(await codeOf(db.close(options))).toBe('BAD_USER_INPUT')
    }
    expect(await idsIn(db)).toEqual([])
  })

  it('refuses settings that make no sense', async () => {
    await expect(openDatabase(fixture.connection, { pool: { min: 3, max: 2 } })).rejects.toThrow(/above pool\.max/)
    await expect(openDatabase(fixture.connection, { pool: { maxx: 2 } })).rejects.toThrow(/unknown key "maxx"/)
  })
})

onLiveServer('a session’s state', (provider) => {
  const fixture = useDatabase(provider)
  const LEVEL = 'SELECT transaction_isolation_level AS level FROM sys.dm_exec_sessions WHERE session_id = @@SPID'

  it('sets a scope’s isolation level, and not the next borrower’s', async () => {
    const db = await fixture.open({ pool: { max: 1 } })
    for (const [isolation, level] of Object.entries({ readUncommitted: 1, serializable: 4, snapshot: 5 })) {
      expect(await db.transaction(() => db.query(LEVEL), { isolation })).toEqual([{ level }])
      expect(await db.query(LEVEL)).toEqual([{ level: 2 }])
    }
    await db.transaction(() => idsIn(db), { isolation: 'serializable' })
    expect(await db.transaction(() => db.query(LEVEL))).toEqual([{ level: 2 }])
    expect(db.stats().opened).toBe(1)
  })

  it('resets SET options without a new login', async () => {
    const db = await fixture.open({ pool: { max: 1 } })
    await db.execute('SET TRANSACTION ISOLATION LEVEL SNAPSHOT; SET DATEFIRST 3; SET NOCOUNT ON')
    expect(await db.query(LEVEL)).toEqual([{ level: 2 }])
    expect(await db.query('SELECT @@DATEFIRST AS day')).toEqual([{ day: 7 }])
    expect(await insert(db, 1)).toMatchObject({ rowsAffected: 1 })
    expect(db.stats().opened).toBe(1)
  })

  it('keeps session context from the next borrower', async () => {
    const db = await fixture.open({ pool: { max: 1 } })
    const tenant = () => db.query("SELECT CAST(SESSION_CONTEXT(N'tenant') AS nvarchar(9)) AS tenant")
    await db.withConnection(async () => {
      await db.execute("EXEC sp_set_session_context N'tenant', N'north'")
      expect(await tenant()).toEqual([{ tenant: 'north' }])
    })
    expect(await tenant()).toEqual([{ tenant: null }])
  })

  it('closes each connection after one loan under Pooling=false', async () => {
    const db = await fixture.open({}, `${fixture.connection};Pooling=false`)
    await idsIn(db)
    await idsIn(db)
    expect(db.stats()).toMatchObject({ opened: 2, closed: 2 })
  })

  it('closes a connection that comes back older than Connection Lifetime', async () => {
    const db = await fixture.open({}, `${fixture.connection};Connection Lifetime=1`)
    await db.withConnection(() => eventually(() => db.stats().holders[0].heldMs).toBeGreaterThan(1000))
    expect(db.stats()).toMatchObject({ opened: 1, closed: 1 })
  })
})
