import fc from 'fast-check'
import { expect, it } from 'vitest'
import { type Database, type Scope, ScopegateError } from '../../index.js'
import { onEachProvider } from '../support/suites.js'
import { breakCheck, insert, useDatabase } from './fixture.js'
import { type Group, predict, type Step } from './scope-model.js'

const SEED = Number(process.env.SCOPE_TREES_SEED ?? 1)
const planned = new Error('planned')
const PLANNED_CODES = ['CHECK_VIOLATION', 'TRANSACTION_ABORTED', 'DEADLOCK']

const leaf = fc.record({
  kind: fc.constantFrom(...Array(9).fill('write'), 'read', 'violate', 'throw'),
  caught: fc.boolean(),
})

function group(depth: number) {
  const step = depth === 0 ? leaf : fc.oneof(leaf, group(depth - 1))
  return fc.record({
    kind: fc.constantFrom('required', 'nested', 'nested', 'requiresNew', 'suppress', 'withConnection'),
    steps: fc.array(step, { minLength: 1, maxLength: 4 }),
    atOnce: fc.boolean(),
    caught: fc.boolean(),
  })
}

function numbered(tree): Step {
  let id = 0
  const visit = (step) => (step.steps ? { ...step, steps: step.steps.map(visit) } : { ...step, id: ++id })
  return visit(tree)
}

/** Runs the tree, and notes which rows the hooks and the autocommitted writes claim to be stored. */
async function perform(db: Database, root: Step) {
  const seen = { claimed: [], unsettled: new Set<number>(), surprises: [] }
  const note = (error) => {
    if (error !== planned && !(error instanceof ScopegateError && PLANNED_CODES.includes(error.code))) {
      seen.surprises.push(error)
    }
  }

  async function write(id: number, scope?: Scope) {
    await insert(db, id)
    if (!scope) return seen.claimed.push(id)
    seen.unsettled.add(id)
    scope.afterCommit(() => seen.unsettled.delete(id) && seen.claimed.push(id))
    scope.afterRollback(() => seen.unsettled.delete(id))
  }

  async function body({ steps, atOnce }: Group, scope?: Scope) {
    const attempt = (inner: Step) =>
      step(inner, scope).catch((error) => {
        note(error)
        if (!inner.caught) throw error
      })
    if (!atOnce) {
      for (const inner of steps) await attempt(inner)
      return
    }
    // Begins the transaction, so that it is no race who becomes SQLite's one writer.
    await db.query('SELECT 1 AS a')
    for (const outcome of await Promise.allSettled(steps.map(attempt))) {
      if (outcome.status === 'rejected') throw outcome.reason
    }
  }

  async function step(current: Step, scope?: Scope) {
    if (current.kind === 'throw') throw planned
    if (current.kind === 'write') return write(current.id, scope)
    if (current.kind === 'read') return db.query('SELECT 1 AS a')
    if (!('steps' in current)) return breakCheck(db)
    const { kind: propagation } = current
    if (propagation === 'withConnection') return db.withConnection(() => body(current, scope))
    return db.transaction((inner) => body(current, propagation === 'suppress' ? undefined : inner), { propagation })
  }

  const [outcome] = await Promise.allSettled([step(root)])
  if (outcome.status === 'rejected') note(outcome.reason)
  return { ...seen, succeeds: outcome.status === 'fulfilled' }
}

onEachProvider('random trees of scopes', (provider) => {
  const fixture = useDatabase(provider)
  const sorted = (ids: Iterable<number>) => [...ids].sort((one, other) => one - other)

  it('store the rows that the model predicts, and leave no connection in use', async () => {
    const db = await fixture.open({ pool: { max: 40 } })
    const property = fc.asyncProperty(group(3).map(numbered), async (tree) => {
      await db.execute('DELETE FROM Items')
      const model = predict(tree, provider.key === 'sqlite')
      const { succeeds, claimed, unsettled, surprises } = await perform(db, tree)
      const stored = await fixture.stored()
      const decided = (ids: Iterable<number>) => sorted(ids).filter((id) => !model.undecided.has(id))
      expect(surprises).toEqual([])
      expect(succeeds).toBe(model.succeeds)
      expect(decided(stored)).toEqual(decided(model.stored))
      expect(sorted(claimed)).toEqual(stored)
      expect(unsettled.size).toBe(0)
      expect(db.stats()).toMatchObject({ inUse: 0, waiting: 0, closed: 0 })
    })
    await fc.assert(property, { seed: SEED, numRuns: provider.key === 'sqlite' ? 400 : 150 })
    expect(fixture.warnings).toEqual([])
  })
})
