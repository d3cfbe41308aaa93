import { expect, it } from 'vitest'
import { onEachProvider } from '../../support/suites.js'
import { codeOf, failure, gate, holdOpen, idsIn, insert, numbers, touch, useDatabase } from '../fixture.js'

onEachProvider('timeouts', (provider) => {
  const fixture = useDatabase(provider)

  it('ends a statement that waits for a lock, and rolls its scope back', async () => {
    const [db, rival] = [await fixture.open(), await fixture.open({ pool: { max: 1 } })]
    await insert(db, 1)
    const finish = await holdOpen(rival, () => touch(rival, 1))
    expect(await codeOf(db.transaction(() => touch(db, 1, { timeoutMs: 100 })))).toBe('TIMEOUT')
    await finish()
    expect(await db.query('SELECT Amount AS amount FROM Items')).toEqual([{ amount: 1 }])
  })

  it('never says that a write outside a scope timed out if it can still be stored', async () => {
    const [db, rival] = [await fixture.open(), await fixture.open({ pool: { max: 1 } })]
    await insert(db, 1)
    const finish = await holdOpen(rival, () => touch(rival, 1))
    const error = await failure(touch(db, 1, { timeoutMs: 100 }))
    await finish()
    expect(error).toMatchObject(
      provider.key === 'sqlite' ? { code: 'TIMEOUT' } : { code: 'COMMIT_UNKNOWN', cause: { code: 'TIMEOUT' } },
    )
  })

  it.runIf(provider.key === 'sqlite')('leaves a lent connection usable after a BEGIN that timed out', async () => {
    const [db, rival] = [await fixture.open(), await fixture.open({ pool: { max: 1 } })]
    const finish = await holdOpen(rival, () => insert(rival, 1))
    await db.withConnection(async () => {
      expect(await codeOf(db.transaction(() => insert(db, 2), { timeoutMs: 50 }))).toBe('TIMEOUT')
      await finish()
      await db.transaction(() => insert(db, 3))
    })
    expect(await fixture.stored()).toEqual([1, 3])
  })

  it('keeps counting after the first rows have arrived', async () => {
    const db = await fixture.open({ statementTimeoutMs: 20 })
    expect(await codeOf(db.query(numbers(6)))).toBe('TIMEOUT')
    expect(await db.query('SELECT 1 AS a', {}, { timeoutMs: 0 })).toEqual([{ a: 1 }])
  })

  it('takes the connection from a scope that is stuck on something else', async () => {
    const db = await fixture.open()
    const scope = db.transaction(() => insert(db, 1).then(() => gate().opened), { timeoutMs: 100 })
    expect(await codeOf(scope)).toBe('TIMEOUT')
    expect(db.stats().inUse).toBe(0)
    expect(await fixture.stored()).toEqual([])
  })

  it('ends a scope that never stops sending statements', async () => {
    const db = await fixture.open()
    const busy = async () => {
      for (let round = 0; round < 100_000; round++) await idsIn(db)
    }
    expect(await codeOf(db.transaction(busy, { timeoutMs: 50 }))).toBe('TIMEOUT')
  })

  it.each(['required', 'nested'] as const)(
    'lets a %s scope shorten the time, never lengthen it',
    async (propagation) => {
      const db = await fixture.open()
      const stuck = (outerMs, innerMs) =>
        db.transaction(() => db.transaction(() => gate().opened, { propagation, timeoutMs: innerMs }), {
          timeoutMs: outerMs,
        })
      expect((await failure(stuck(50_000, 20))).message).toMatch('within 20 ms')
      expect((await failure(stuck(20, 50_000))).message).toMatch('within 20 ms')
    },
  )

  it('lets the outer scope go on after a savepoint’s timeout', async () => {
    const db = await fixture.open()
    await db.transaction(async () => {
      await insert(db, 1)
      const inner = db.transaction(() => gate().opened, { propagation: 'nested', timeoutMs: 20 })
      expect(await codeOf(inner)).toBe('TIMEOUT')
    })
    expect(await fixture.stored()).toEqual([1])
  })
})
