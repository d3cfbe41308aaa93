import { setImmediate as nextTurn } from 'node:timers/promises'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { onEachProvider } from '../../support/suites.js'
import { insert, numbers, useDatabase } from '../fixture.js'

const SEED = Number(process.env.RANDOM_FAULTS_SEED ?? 1)
const ROWS_EACH = 4
const EXPECTED_CODES = ['CANCELLED', 'DATABASE_UNAVAILABLE', 'COMMIT_UNKNOWN', 'TRANSACTION_ABORTED']

const caller = fc.record({
  lent: fc.boolean(),
  /** The signal fires some turns of the event loop after the step with this number starts, if there is one. */
  cancelAtStep: fc.nat(7),
  turnsLater: fc.nat(6),
})
const faults = fc.array(fc.constantFrom(...Array(18).fill(undefined), 'dropRequest', 'dropReply'), { minLength: 40 })

/** Writes ROWS_EACH rows in one scope, and says how that ended. */
async function order(db, first, { lent, cancelAtStep, turnsLater }) {
  const controller = new AbortController()
  const cancelSoon = async () => {
    for (let turn = 0; turn < turnsLater; turn++) await nextTurn()
    controller.abort()
  }
  const steps = [
    () => insert(db, first),
    () => db.transaction(() => insert(db, first + 1), { propagation: 'nested' }),
    async () => {
      for await (const { n } of db.stream(numbers(3))) if (n === 0) await insert(db, first + 2)
    },
    () => insert(db, first + 3),
    () => undefined,
  ]
  const work = async () => {
    for (const [index, step] of steps.entries()) {
      if (index === cancelAtStep) void cancelSoon()
      await step()
    }
  }
  const scope = () => db.transaction(work, { signal: controller.signal })
  return (lent ? db.withConnection(scope) : scope()).then(
    () => 'committed',
    (error) => error.code ?? error,
  )
}

onEachProvider('random cancels and lost connections', (provider) => {
  const fixture = useDatabase(provider)

  it('leave each scope stored whole or not at all, as it was told, and no connection in use', async () => {
    const options = { pool: { max: 3 } }
    const { db, relay } =
      provider.key === 'sqlServer' ? await fixture.openRelayed(options) : { db: await fixture.open(options), relay: {} }
    let nextId = 0
    const property = fc.asyncProperty(
      fc.array(caller, { minLength: 1, maxLength: 5 }),
      faults,
      async (callers, plan) => {
        let requests = 0
        relay.fault = () => plan[requests++]
        const firsts = callers.map((_, index) => nextId + index * ROWS_EACH)
        nextId += callers.length * ROWS_EACH
        const outcomes = await Promise.all(callers.map((each, index) => order(db, firsts[index], each)))
        const stored = await fixture.stored()
        for (const [index, outcome] of outcomes.entries()) {
          const rows = stored.filter((id) => id >= firsts[index] && id < firsts[index] + ROWS_EACH).length
          expect(['committed', ...EXPECTED_CODES]).toContain(outcome)
          expect({ committed: [ROWS_EACH], COMMIT_UNKNOWN: [0, ROWS_EACH] }[outcome] ?? [0]).toContain(rows)
        }
        expect(db.stats()).toMatchObject({ inUse: 0, waiting: 0 })
      },
    )
    await fc.assert(property, { seed: SEED, numRuns: provider.key === 'sqlite' ? 100 : 25, endOnFailure: true })
  })
})
