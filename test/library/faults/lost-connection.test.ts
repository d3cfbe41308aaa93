import { expect, it } from 'vitest'
import { onLiveServer } from '../../support/suites.js'
import { codeOf, failure, idsIn, insert, numbers, useDatabase } from '../fixture.js'

onLiveServer('a lost connection', (provider) => {
  const fixture = useDatabase(provider)

  /** Breaks the first `times` requests that match, and counts all that do. */
  function breakOn(relay, matches, fault, times = 1) {
    const seen = { count: 0 }
    relay.fault = (request) => (matches(request) && ++seen.count <= times ? fault : undefined)
    return seen
  }
  const holding = (word) => (request) => request.text.includes(word)

  it('costs a read or a stream only another try', async () => {
    const { db, relay } = await fixture.openRelayed()
    await insert(db, 1)
    breakOn(relay, holding('SELECT'), 'dropReply')
    expect(await idsIn(db)).toEqual([1])
    breakOn(relay, holding('SELECT'), 'dropRequest')
    const streamed = []
    for await (const { id } of db.stream('SELECT Id AS id FROM Items')) streamed.push(id)
    expect(streamed).toEqual([1])
    expect(db.stats()).toMatchObject({ opened: 3, closed: 2 })
  })

  it('fails a read after three tries', async () => {
    const { db, relay } = await fixture.openRelayed()
    const seen = breakOn(relay, holding('SELECT'), 'dropRequest', 99)
    expect(await codeOf(idsIn(db))).toBe('DATABASE_UNAVAILABLE')
    expect(seen.count).toBe(3)
  })

  it('never has a write sent twice', async () => {
    const { db, relay } = await fixture.openRelayed()
    const seen = breakOn(relay, holding('INSERT'), 'dropReply')
    expect(await codeOf(insert(db, 1))).toBe('COMMIT_UNKNOWN')
    expect(seen.count).toBe(1)
    expect(await fixture.stored()).toEqual([1])
  })

  it('costs a transaction that has run nothing only another try', async () => {
    const { db, relay } = await fixture.openRelayed()
    const seen = breakOn(relay, ({ kind }) => kind === 'begin', 'dropReply')
    await db.transaction(() => insert(db, 1))
    expect(seen.count).toBe(2)
    expect(await fixture.stored()).toEqual([1])
  })

  it('ends a transaction, savepoint or not, and nothing after it autocommits', async () => {
    const { db, relay } = await fixture.openRelayed()
    const codes = []
    const scope = db.transaction(async () => {
      await insert(db, 1)
      breakOn(relay, holding('INSERT'), 'dropReply')
      codes.push(await codeOf(db.transaction(() => insert(db, 2), { propagation: 'nested' })))
      codes.push(await codeOf(insert(db, 3)))
    })
    expect(await codeOf(scope)).toBe('TRANSACTION_ABORTED')
    expect(codes).toEqual(['DATABASE_UNAVAILABLE', 'TRANSACTION_ABORTED'])
    expect(await fixture.stored()).toEqual([])
  })

  it('leaves the caller’s own error in place when it happens during the rollback', async () => {
    const { db, relay } = await fixture.openRelayed()
    breakOn(relay, ({ kind }) => kind === 'rollback', 'dropRequest')
    const scope = db.transaction(() => insert(db, 1).then(() => Promise.reject(new Error('mine'))))
    expect((await failure(scope)).message).toBe('mine')
    expect(await idsIn(db)).toEqual([])
  })

  it('fails a stream that is under way, and never cuts it short in silence', async () => {
    const { db, relay } = await fixture.openRelayed()
    const read = async () => {
      for await (const _row of db.stream(`SELECT n, REPLICATE('x', 1000) AS pad FROM (${numbers(5)}) t`)) {
        relay.dropAll()
      }
    }
    expect(await codeOf(read())).toBe('DATABASE_UNAVAILABLE')
  })

  it('is closed, not lent again, when it happens during the reset', async () => {
    const { db, relay } = await fixture.openRelayed()
    breakOn(relay, holding('set textsize'), 'dropRequest')
    await db.execute('SET DATEFIRST 3')
    expect(fixture.warnings).toEqual([expect.stringMatching(/could not be reset/)])
    expect(await db.query('SELECT @@DATEFIRST AS day')).toEqual([{ day: 7 }])
  })
})
