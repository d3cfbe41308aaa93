import { AsyncLocalStorage } from 'node:async_hooks'
import { expect, it } from 'vitest'
import { endOfTurn } from '../../db/core/turn.js'

it('takes the work of one turn through its steps side by side, each in its own async context', async () => {
  const caller = new AsyncLocalStorage<string>()
  const steps: string[] = []
  const work = async () => {
    await endOfTurn()
    steps.push(`${caller.getStore()}1`)
    await undefined
    steps.push(`${caller.getStore()}2`)
    await endOfTurn()
    steps.push(`${caller.getStore()}3`)
  }
  // Each callback's microtasks run before the next callback, as each socket's do.
  const arrivals = ['a', 'b'].map((name) => new Promise((done) => setImmediate(() => done(caller.run(name, work)))))
  await Promise.all(arrivals)
  expect(steps).toEqual(['a1', 'b1', 'a2', 'b2', 'a3', 'b3'])
})
