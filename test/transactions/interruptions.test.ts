import { expect, it } from 'vitest'
import { eventually, holdOpen, insert, touch } from '../library/fixture.js'
import { onEachProvider } from '../support/suites.js'
import { bump, connectionsFree, create, failedWith, HOOKS, pause, sendAndLeave, useItems } from './fixture.js'

onEachProvider('a mutation that is cut short', (provider) => {
  const items = useItems(provider)
  const { stage } = items

  async function lockItem1() {
    await insert(items.direct, 1)
    return holdOpen(items.direct, () => touch(items.direct, 1))
  }

  it('cancels a statement that waits for a lock at its timeout', async () => {
    const unlock = await lockItem1()
    const answer = await items.ask(`mutation @transaction(timeoutMs: 300) { ${create(2)} ${bump(1)} }`)
    expect(answer).toMatchObject(failedWith('TIMEOUT', 'ROLLED_BACK'))
    expect(items.gateway.db.stats().inUse).toBe(0)
    await unlock()
    await items.data(`mutation { ${create(2)} }`)
    expect(await items.amountOf(1)).toBe(1)
  })

  it('cancels a statement that waits for a lock when its client leaves', async () => {
    const unlock = await lockItem1()
    const leave = sendAndLeave(items, `mutation { ${HOOKS} ${bump(1)} }`)
    await eventually(() => items.gateway.db.stats().inUse).toBe(1)
    await leave()
    await connectionsFree(items)
    await unlock()
    await items.data(`mutation { ${bump(1)} }`)
    expect(await items.amountOf(1)).toBe(2)
    expect(stage.events).toEqual(['afterRollback'])
  })

  it('rolls back when its client leaves during a resolver, and runs no later field', async () => {
    const leave = sendAndLeave(items, `mutation { ${create(1)} ${pause('stuck')} ${pause('later')} ${create(2)} }`)
    await stage.reached('stuck')
    await leave()
    await connectionsFree(items)
    stage.resume('stuck')
    await items.data(`mutation { ${create(3)} }`)
    expect(await items.stored()).toEqual([3])
    expect(stage.events).toEqual(['stuck'])
  })

  it('leaves the queue for a connection when its client leaves', async () => {
    const small = await items.another({ database: { pool: { max: 1 } } })
    const first = small.data(`mutation { ${create(1)} ${pause('holding')} }`)
    await stage.reached('holding')
    const leave = sendAndLeave(small, `mutation { ${create(2)} }`)
    await eventually(() => small.gateway.db.stats().waiting).toBe(1)
    await leave()
    await eventually(() => small.gateway.db.stats().waiting).toBe(0)
    stage.resume('holding')
    await first
    expect(await items.stored()).toEqual([1])
  })

  it('finishes afterCommit although the client has left', async () => {
    const leave = sendAndLeave(items, `mutation { ${create(1)} receipt }`)
    await stage.reached('receipt')
    expect(items.gateway.db.stats().inUse).toBe(0)
    await leave()
    stage.resume('receipt')
    await eventually(items.stored).toEqual([1, 99])
  })

  it('stays a commit when afterCommit fails, and runs the hooks after it', async () => {
    const answer = await items.ask(`mutation { ${create(1)} failingHook ${HOOKS} }`)
    expect(answer).toMatchObject({ errors: undefined, transaction: { outcome: 'COMMITTED' } })
    expect(await items.stored()).toEqual([1])
    expect(stage.events).toEqual(['afterCommit'])
  })
})
