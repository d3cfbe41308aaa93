import { expect, it } from 'vitest'
import { onEachProvider } from '../../support/suites.js'
import { codeOf, failure, gate, idsIn, insert, touch, useDatabase } from '../fixture.js'

onEachProvider('conflicts', (provider) => {
  const fixture = useDatabase(provider)

  it.runIf(provider.key === 'sqlServer')('rolls back all of a deadlock’s victim, past its savepoint', async () => {
    const db = await fixture.open()
    await Promise.all([insert(db, 0), insert(db, 1)])
    const locked = [gate(), gate()]
    const caught = []
    const cross = (own) =>
      db.transaction(async () => {
        await insert(db, 10 + own)
        await touch(db, own)
        locked[own].open()
        await locked[1 - own].opened
        await db.transaction(() => touch(db, 1 - own), { propagation: 'nested' }).catch((error) => caught.push(error))
        await insert(db, 20 + own)
      })
    const outcomes = await Promise.allSettled([cross(0), cross(1)])
    const winner = outcomes.findIndex(({ status }) => status === 'fulfilled')
    expect(caught).toMatchObject([{ code: 'DEADLOCK', transient: true }])
    expect(outcomes[1 - winner].reason).toMatchObject({ code: 'TRANSACTION_ABORTED', cause: { code: 'DEADLOCK' } })
    expect(await fixture.stored()).toEqual([0, 1, 10 + winner, 20 + winner])
    expect(db.stats().closed).toBe(0)
    expect(fixture.warnings).toEqual([])
  })

  it('fails a snapshot that writes a row which has changed since', async () => {
    const db = await fixture.open()
    await insert(db, 1)
    const work = async () => {
      await idsIn(db)
      await db.transaction(() => touch(db, 1), { propagation: 'requiresNew' })
      await touch(db, 1)
    }
    expect(await failure(db.transaction(work, { isolation: 'snapshot' }))).toMatchObject({
      code: 'SERIALIZATION_FAILURE',
      transient: true,
    })
  })

  it.runIf(provider.key === 'sqlite')('says so when a writer’s turn does not come', async () => {
    const db = await fixture.open({ pool: { acquireTimeoutMs: 50 } })
    const finish = gate()
    const writer = db.transaction(() => insert(db, 1).then(() => finish.opened))
    const second = insert(db, 2)
    expect(await codeOf(second)).toBe('POOL_EXHAUSTED')
    await expect(second).rejects.toThrow(/one writer at a time/)
    finish.open()
    await writer
  })
})
