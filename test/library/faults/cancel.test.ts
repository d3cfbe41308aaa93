import { expect, it } from 'vitest'
import { sql } from '../../../index.js'
import { onEachProvider } from '../../support/suites.js'
import { breakCheck, codeOf, failure, gate, holdOpen, idsIn, insert, touch, useDatabase } from '../fixture.js'

onEachProvider('cancelling', (provider) => {
  const fixture = useDatabase(provider)

  it('starts nothing under a signal that has fired', async () => {
    const db = await fixture.open()
    const signal = AbortSignal.abort()
    let ran = false
    const work = () => {
      ran = true
    }
    expect(await codeOf(touch(db, 1, { signal }))).toBe('CANCELLED')
    for (const propagation of ['required', 'nested', 'requiresNew', 'suppress'] as const) {
      expect(await codeOf(db.transaction(() => db.transaction(work, { propagation, signal })))).toBe('CANCELLED')
    }
    expect([ran, db.stats().statements]).toEqual([false, 0])
  })

  it('takes a caller out of the queue for a connection', async () => {
    const db = await fixture.open({ pool: { max: 1 } })
    await using _held = await db.connect()
    const controller = new AbortController()
    const waiter = db.query(sql`SELECT 1`, { signal: controller.signal })
    controller.abort()
    expect(await codeOf(waiter)).toBe('CANCELLED')
    expect(db.stats().waiting).toBe(0)
  })

  it('rolls a scope back', async () => {
    const db = await fixture.open()
    const controller = new AbortController()
    const work = async () => {
      await insert(db, 1)
      controller.abort()
      await gate().opened
    }
    expect(await codeOf(db.transaction(work, { signal: controller.signal }))).toBe('CANCELLED')
    expect(await idsIn(db)).toEqual([])
    expect(db.stats().opened).toBe(1)
  })

  it.each(['before', 'after'])('spares the outer scope when a savepoint is cancelled %s its begin', async (when) => {
    const db = await fixture.open()
    await db.transaction(async () => {
      if (when === 'after') await insert(db, 1)
      const inner = db.transaction(() => touch(db, 1, { signal: AbortSignal.abort() }), { propagation: 'nested' })
      expect(await codeOf(inner)).toBe('CANCELLED')
      await insert(db, 2)
    })
    expect(await fixture.stored()).toEqual(when === 'after' ? [1, 2] : [2])
  })

  it.runIf(provider.key === 'sqlServer').each(['BEGIN', 'SAVE'])(
    'spares the outer scope when a savepoint is cancelled during %s TRANSACTION',
    async (command) => {
      const { db, relay } = await fixture.openRelayed()
      const controller = new AbortController()
      relay.fault = ({ kind, text }) => {
        if (command === 'BEGIN' ? kind === 'begin' : text.includes('SAVE')) controller.abort()
      }
      await db.transaction(async () => {
        const inner = db.transaction(() => insert(db, 1), { propagation: 'nested', signal: controller.signal })
        expect(await codeOf(inner)).toBe('CANCELLED')
        await insert(db, 2)
      })
      expect(await fixture.stored()).toEqual([2])
    },
  )

  it.runIf(provider.key === 'sqlServer')(
    'never calls a write cancelled that the server may have finished',
    async () => {
      const { db, relay } = await fixture.openRelayed()
      const controller = new AbortController()
      // The cancel follows the write so closely that the server usually finishes first.
      relay.fault = ({ text }) => void (text.includes('UPDATE') && controller.abort())
      await db.withConnection(async () => {
        const error = await failure(touch(db, 1, { signal: controller.signal }))
        expect(error).toMatchObject({ code: 'COMMIT_UNKNOWN', cause: { code: 'CANCELLED' } })
        // The doubt is about that statement alone.
        expect(await codeOf(breakCheck(db))).not.toBe('COMMIT_UNKNOWN')
      })
    },
  )

  it.runIf(provider.key === 'sqlServer')('tells the server to stop a running statement', async () => {
    const { db, relay } = await fixture.openRelayed()
    const rival = await fixture.open()
    await insert(db, 1)
    const finish = await holdOpen(rival, () => touch(rival, 1))
    const controller = new AbortController()
    const sent = []
    relay.fault = ({ kind, text }) => {
      sent.push(kind)
      if (text.includes('UPDATE')) controller.abort()
    }
    const scope = db.transaction(() => insert(db, 2).then(() => touch(db, 1, { signal: controller.signal })))
    expect(await codeOf(scope)).toBe('CANCELLED')
    expect(sent).toContain('attention')
    await finish()
    expect(await idsIn(db)).toEqual([1])
  })
})
