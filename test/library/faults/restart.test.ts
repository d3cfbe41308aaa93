import { expect, it } from 'vitest'
import { onLiveServer } from '../../support/suites.js'
import { codeOf, eventually, idsIn, insert, useDatabase } from '../fixture.js'

onLiveServer('a restart', (provider) => {
  const fixture = useDatabase(provider)

  it('fails callers while the server is down, and serves the next one after', async () => {
    const { db, relay } = await fixture.openRelayed({ pool: { max: 3 } })
    await Promise.all([idsIn(db), idsIn(db), idsIn(db)])
    relay.refuse(true)
    relay.dropAll()
    const codes = await Promise.all(Array.from({ length: 10 }, () => codeOf(idsIn(db))))
    expect(new Set(codes)).toEqual(new Set(['DATABASE_UNAVAILABLE']))
    relay.refuse(false)
    await insert(db, 1)
    expect(await idsIn(db)).toEqual([1])
  })

  it('distrusts the idle connections once one proves dead', async () => {
    const { db, relay } = await fixture.openRelayed({ pool: { min: 4, max: 4 } })
    // As after a failover: the old sockets look open until they are written to.
    relay.fault = () => (relay.logins === 4 ? 'dropRequest' : undefined)
    expect(await idsIn(db)).toEqual([])
    expect(db.stats().statements).toBe(2)
  })

  it('reopens the min connections', async () => {
    const { db, relay } = await fixture.openRelayed({ pool: { min: 2 } })
    relay.dropAll()
    await idsIn(db)
    await eventually(() => relay.openConnections).toBe(2)
  })
})
