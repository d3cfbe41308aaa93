import { expect, it } from 'vitest'
import { insert } from '../library/fixture.js'
import { onEachProvider } from '../support/suites.js'
import { COUNT, create, failedWith, HOOKS, pause, useItems } from './fixture.js'

onEachProvider('@transaction', (provider) => {
  const items = useItems(provider)
  const { stage } = items

  it('leaves a plain query outside any transaction', async () => {
    const { transaction, sql } = await items.ask(COUNT)
    expect(transaction).toBeUndefined()
    expect(sql).toHaveLength(1)
  })

  it('returns the data of a dry run, stores nothing and runs only afterRollback', async () => {
    const answer = await items.ask(`mutation @transaction(dryRun: true) { ${create(1)} count ${HOOKS} }`)
    expect(answer).toMatchObject({ errors: undefined, data: { item1: { id: 1 }, count: 1 } })
    expect(answer.transaction).toEqual({ outcome: 'ROLLED_BACK', attempts: 1 })
    expect(await items.stored()).toEqual([])
    expect(stage.events).toEqual(['afterRollback'])
  })

  it('reports the errors of a dry run', async () => {
    expect(await items.ask(`mutation @transaction(dryRun: true) { ${create(1, -1)} }`)).toMatchObject(
      failedWith('CHECK_VIOLATION', 'ROLLED_BACK'),
    )
  })

  it.each([
    [{ dry: true, level: 'SNAPSHOT', ms: 30_000 }, 'ROLLED_BACK', []],
    [{ dry: false }, 'COMMITTED', [1]],
    [{ dry: null, level: null, ms: null }, 'COMMITTED', [1]],
    [{}, 'COMMITTED', [1]],
  ])('takes its arguments from the variables %j', async (variables, outcome, stored) => {
    const query = `mutation ($dry: Boolean, $level: IsolationLevel, $ms: Int)
      @transaction(dryRun: $dry, isolation: $level, timeoutMs: $ms) { ${create(1)} }`
    expect(await items.ask(query, variables)).toMatchObject({ errors: undefined, transaction: { outcome } })
    expect(await items.stored()).toEqual(stored)
  })

  it.each([0, -5])('refuses timeoutMs: %i before anything runs', async (ms) => {
    const answer = await items.ask(`mutation @transaction(timeoutMs: ${ms}) { ${create(1)} }`)
    expect(answer).toMatchObject({ ...failedWith('BAD_USER_INPUT', 'ROLLED_BACK'), sql: [] })
    expect(answer.errors[0].extensions.field).toBe('timeoutMs')
  })

  it('shortens the timeout', async () => {
    const answer = await items.ask(`mutation ($ms: Int) @transaction(timeoutMs: $ms) { ${pause('stuck')} }`, { ms: 30 })
    expect(answer).toMatchObject(failedWith('TIMEOUT', 'ROLLED_BACK'))
    expect(answer.errors[0].message).toContain('within 30 ms')
  })

  it('cannot lengthen the timeout of the config', async () => {
    const strict = await items.another({ transactions: { timeoutMs: 40 } })
    const { errors } = await strict.ask(`mutation @transaction(timeoutMs: 2147483647) { ${pause('stuck')} }`)
    expect(errors[0].message).toContain('within 40 ms')
  })

  it('puts every read of a query in one transaction', async () => {
    const { sql, transaction } = await items.ask('query @transaction { items { totalCount } item(id: 1) { id } }')
    expect(transaction).toEqual({ outcome: 'COMMITTED', attempts: 1 })
    expect(sql.map((each) => each.sql.split(' ')[0])).toEqual(['BEGIN', 'SELECT', 'SELECT', 'COMMIT'])
    expect(new Set(sql.map(({ connection }) => connection)).size).toBe(1)
  })

  it.each([
    ['a SNAPSHOT query', '@transaction(isolation: $level)', 0],
    ['a plain query', '', 1],
  ])('shows %s a write between its reads only if it has no snapshot', async (_title, directive, later) => {
    const query = `query ${directive && '($level: IsolationLevel)'} ${directive} {
      first: countAfter(name: "first") later: countAfter(name: "later") }`
    const { statements } = items.gateway.db.stats()
    stage.resume('first')
    const answer = items.data(query, { level: 'SNAPSHOT' })
    await expect.poll(() => items.gateway.db.stats().statements, { timeout: 30_000 }).toBe(statements + 2 - later)
    await insert(items.direct, 1)
    stage.resume('later')
    expect(await answer).toEqual({ first: 0, later })
  })

  it('rolls back a response that cannot be written as JSON', async () => {
    expect(await items.ask(`mutation { ${create(1)} unprintable }`)).toMatchObject(
      failedWith('INTERNAL_SERVER_ERROR', 'ROLLED_BACK'),
    )
    expect(await items.stored()).toEqual([])
  })
})
