import { setTimeout as delay } from 'node:timers/promises'
import { expect, it } from 'vitest'
import { onEachProvider } from '../support/suites.js'
import { breakCheck, codeOf, failure, gate, idsIn, insert, useDatabase } from './fixture.js'

const mine = new Error('mine')
const nested = { propagation: 'nested' } as const
const requiresNew = { propagation: 'requiresNew' } as const
const suppress = { propagation: 'suppress' } as const

onEachProvider('scopes', (provider) => {
  const fixture = useDatabase(provider)
  const writeAndThrow = (db, id) => async () => {
    await insert(db, id)
    throw mine
  }

  it('commits on return and rolls back on a throw', async () => {
    const db = await fixture.open()
    expect(await db.transaction(() => insert(db, 1).then(() => 'done'))).toBe('done')
    expect(await failure(db.transaction(writeAndThrow(db, 2)))).toBe(mine)
    expect(await fixture.stored()).toEqual([1])
    expect(db.stats()).toMatchObject({ commits: 1, rollbacks: 1 })
  })

  it('takes no connection until the first statement', async () => {
    const db = await fixture.open()
    await db.transaction(() => db.transaction(() => undefined, nested))
    expect(db.stats()).toMatchObject({ borrowed: 0, statements: 0 })
  })

  it('uses one connection at any depth and fan-out', async () => {
    const db = await fixture.open({ pool: { max: 1 } })
    let id = 0
    const spread = (depth) =>
      depth === 0
        ? insert(db, ++id)
        : Promise.all([
            db.withConnection(() => spread(depth - 1)),
            db.transaction(() => spread(depth - 1)),
            db.transaction(() => spread(depth - 1), nested),
          ])
    await db.withConnection(() => db.transaction(() => spread(3), requiresNew))
    expect(await fixture.stored()).toHaveLength(27)
    expect(db.stats()).toMatchObject({ borrowed: 1, commits: 1 })
  })

  it.each([
    ['a joined scope', (db) => db.transaction(writeAndThrow(db, 2))],
    ['a statement', (db) => breakCheck(db)],
    ['a statement that cannot be compiled', (db) => db.query('SELECT ?')],
    ['a statement with a bad option', (db) => db.query('SELECT 1', {}, { timeoutMs: -1 })],
    ['a stream', (db) => db.stream('SELECT ?').next()],
  ])('is doomed by the failure of %s, even if caught', async (_, fail) => {
    const db = await fixture.open()
    let first: unknown
    let later: unknown
    const scope = db.transaction(async () => {
      await insert(db, 1)
      first = await failure(fail(db))
      later = await codeOf(insert(db, 3))
    })
    const error = await failure(scope)
    expect([error.code, later]).toEqual(['TRANSACTION_ABORTED', 'TRANSACTION_ABORTED'])
    expect(error.cause).toBe(first)
    expect(await fixture.stored()).toEqual([])
  })

  it('lets sibling savepoints begun at once fail alone', async () => {
    const db = await fixture.open()
    const sibling = (id) =>
      db.transaction(async () => {
        await insert(db, id)
        await delay(1)
        if (id % 2 === 0) await breakCheck(db)
      }, nested)
    await db.transaction(() => Promise.allSettled([sibling(2), insert(db, 10), sibling(3), sibling(4), insert(db, 11)]))
    expect(await fixture.stored()).toEqual([3, 10, 11])
  })

  it('keeps the work of requiresNew and suppress when the outer scope fails', async () => {
    const db = await fixture.open()
    const scope = db.transaction(async () => {
      await db.transaction(() => insert(db, 1), requiresNew)
      await failure(db.transaction(writeAndThrow(db, 2), suppress))
      await writeAndThrow(db, 3)()
    })
    expect(await failure(scope)).toBe(mine)
    expect(await fixture.stored()).toEqual([1, 2])
  })

  it.each(['readUncommitted', 'readCommitted', 'repeatableRead', 'serializable', 'snapshot'] as const)(
    'runs at %s, and joins only at that level',
    async (isolation) => {
      const db = await fixture.open()
      const other = isolation === 'snapshot' ? 'serializable' : 'snapshot'
      await db.transaction(
        async () => {
          await db.transaction(() => insert(db, 1), { isolation })
          await db.transaction(() => insert(db, 2))
          expect(await codeOf(db.transaction(() => insert(db, 3), { isolation: other }))).toBe('ISOLATION_MISMATCH')
        },
        { isolation },
      )
      expect(await fixture.stored()).toEqual([1, 2])
    },
  )

  it('runs hooks after the end, outside the transaction, and reports their failures', async () => {
    const db = await fixture.open({ pool: { max: 1 } })
    const heard: unknown[] = []
    const listen = (scope, name) => {
      scope.afterCommit(async () => heard.push([name, 'committed', await idsIn(db)]))
      scope.afterRollback(() => heard.push([name, 'rolled back']))
    }
    const ended = await db.transaction(async (scope) => {
      scope.afterCommit(() => Promise.reject(mine))
      await db.transaction((inner) => listen(inner, 'joined'))
      await failure(db.transaction((inner) => Promise.reject(listen(inner, 'nested')), nested))
      await insert(db, 1)
      expect(heard).toEqual([])
      return scope
    })
    expect(heard).toEqual([
      ['joined', 'committed', [1]],
      ['nested', 'rolled back'],
    ])
    expect(fixture.warnings).toEqual(['An afterCommit hook failed.'])
    expect(() => ended.afterCommit(() => undefined)).toThrow(/has ended/)
  })

  it('refuses work and hooks that are no functions, and shows the right form', async () => {
    const db = await fixture.open()
    for (const attempt of [() => db.transaction(), () => db.transaction(nested, () => 1), () => db.withConnection()]) {
      expect(await failure(attempt())).toMatchObject({ code: 'BAD_USER_INPUT', message: expect.stringMatching(/=>/) })
    }
    for (const hook of ['afterCommit', 'afterRollback']) {
      expect(await codeOf(db.transaction((scope) => scope[hook](Promise.resolve())))).toBe('BAD_USER_INPUT')
    }
  })

  it('refuses a second database, unless under requiresNew or suppress', async () => {
    const db = await fixture.open()
    const other = await fixture.open({}, ':memory:')
    await db.transaction(async () => {
      await insert(db, 1)
      for (const attempt of [other.query('SELECT 1'), other.transaction(() => 1), other.connect()]) {
        expect(await codeOf(attempt)).toBe('ESCALATION_REFUSED')
      }
      expect(other.stats().statements).toBe(0)
      for (const options of [requiresNew, suppress]) {
        expect(await other.transaction(() => other.query('SELECT 1 AS a'), options)).toEqual([{ a: 1 }])
      }
    })
    expect(await fixture.stored()).toEqual([1])
  })

  it('refuses a handle that is on the wrong side of a transaction', async () => {
    const db = await fixture.open()
    await using connection = await db.connect()
    expect(await codeOf(db.transaction(() => insert(connection, 1)))).toBe('ESCALATION_REFUSED')
    const setAside = connection.transaction(() => db.transaction(() => idsIn(connection), suppress))
    expect(await codeOf(setAside)).toBe('ESCALATION_REFUSED')
  })

  it('refuses a statement that arrives after the end', async () => {
    const db = await fixture.open()
    const ended = gate()
    let late: Promise<unknown>
    await db.transaction(() => {
      late = ended.opened.then(() => insert(db, 1))
    })
    ended.open()
    expect(await codeOf(late)).toBe('TRANSACTION_CLOSED')
    expect(await fixture.stored()).toEqual([])
  })

  it.each([
    ['statements', (db) => [insert(db, 2), insert(db, 3)]],
    ['a joined scope', (db) => [db.transaction(() => insert(db, 2).then(() => insert(db, 3)))]],
    ['a savepoint', (db) => [failure(db.transaction(() => gate().opened, nested))]],
  ])('rolls back when it returns ahead of %s', async (_, start) => {
    const db = await fixture.open()
    let forgotten: Promise<unknown>[]
    const scope = db.transaction(async () => {
      await insert(db, 1)
      forgotten = start(db)
    })
    expect((await failure(scope)).message).toMatch(/An await is missing/)
    expect(await fixture.stored()).toEqual([])
    // Only now, so that a rejection left unhandled would have failed the run.
    await Promise.allSettled(forgotten)
  })

  it('is doomed by a straggler from a savepoint that it has kept, however deep', async () => {
    const db = await fixture.open()
    const kept = gate()
    let late: Promise<unknown>
    const half = async () => {
      await insert(db, 1)
      late = kept.opened.then(() => insert(db, 2))
    }
    const scope = db.transaction(async () => {
      await db.transaction(() => db.transaction(half, nested), nested)
      kept.open()
      await failure(late)
    })
    expect(await codeOf(scope)).toBe('TRANSACTION_ABORTED')
    expect(await fixture.stored()).toEqual([])
  })

  it.each([requiresNew, suppress])('fails $propagation at once where it could only wait on itself', async (options) => {
    const db = await fixture.open({ pool: { max: 1 } })
    const inner = () => db.transaction(() => idsIn(db), options)
    const inTurn = () => idsIn(db).then(inner)
    const atOnce = () => Promise.all([idsIn(db), inner()])
    for (const work of [inTurn, atOnce]) {
      const scope = db.transaction(work, { isolation: 'snapshot' })
      expect((await failure(scope)).message).toMatch(/held by an outer scope that waits/)
    }
  })

  it('fails only one of two outer scopes that hold the whole pool', async () => {
    const db = await fixture.open({ pool: { max: 2 } })
    const holding = [gate(), gate()]
    const outer = (own) =>
      db.transaction(
        async () => {
          await idsIn(db)
          own.open()
          await Promise.all(holding.map(({ opened }) => opened))
          await db.transaction(() => idsIn(db), requiresNew)
        },
        { isolation: 'snapshot' },
      )
    const outcomes = await Promise.allSettled(holding.map(outer))
    expect(outcomes.map((outcome) => outcome.reason?.code).sort()).toEqual(['POOL_EXHAUSTED', undefined])
  })

  it.runIf(provider.key === 'sqlite').each([requiresNew, suppress])(
    'fails a write under $propagation at once where the outer scope is the one writer',
    async (options) => {
      const db = await fixture.open()
      const inner = () => db.transaction(() => insert(db, 2), options)
      const inTurn = () => insert(db, 1).then(inner)
      const atOnce = () => Promise.all([insert(db, 1), inner()])
      for (const work of [inTurn, atOnce]) {
        expect(await failure(db.transaction(work))).toMatchObject({ code: 'DEADLOCK', transient: false })
      }
    },
  )
})
