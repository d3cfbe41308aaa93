import { expect, it } from 'vitest'
import { onLiveServer } from '../../support/suites.js'
import { codeOf, insert, useDatabase } from '../fixture.js'

onLiveServer('a commit without an answer', (provider) => {
  const fixture = useDatabase(provider)

  it.each([
    ['dropReply', [1]],
    ['dropRequest', []],
  ] as const)('is COMMIT_UNKNOWN after %s, and runs neither hook', async (fault, stored) => {
    const { db, relay } = await fixture.openRelayed()
    relay.fault = ({ kind }) => (kind === 'commit' ? fault : undefined)
    const hooks = []
    const scope = db.transaction(async ({ afterCommit, afterRollback }) => {
      afterCommit(() => hooks.push('commit'))
      afterRollback(() => hooks.push('rollback'))
      await insert(db, 1)
    })
    expect(await codeOf(scope)).toBe('COMMIT_UNKNOWN')
    expect(hooks).toEqual([])
    expect(await fixture.stored()).toEqual(stored)
    expect(db.stats()).toMatchObject({ unknownCommits: 1, open: 0 })
  })

  it('is a known rollback where the loss was seen before the commit was sent', async () => {
    const { db, relay } = await fixture.openRelayed()
    const scope = db.transaction(async () => {
      await insert(db, 1)
      relay.dropAll()
      // A round trip elsewhere lets the closed socket be noticed.
      await db.transaction(() => db.query('SELECT 1 AS a'), { propagation: 'suppress' })
    })
    expect(await codeOf(scope)).toBe('DATABASE_UNAVAILABLE')
    expect(db.stats()).toMatchObject({ unknownCommits: 0, rollbacks: 1 })
    expect(await fixture.stored()).toEqual([])
  })
})
