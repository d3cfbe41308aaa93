import { expect, it } from 'vitest'
import { insert, touch } from '../library/fixture.js'
import type { Client } from '../support/client.js'
import { onEachProvider } from '../support/suites.js'
import { begin, bump, create, failedWith, HOOKS, pause, useItems } from './fixture.js'

onEachProvider('retries', (provider) => {
  const items = useItems(provider, { transactions: { idempotency: true } })
  const { stage } = items
  const hooksRun = () => stage.events.filter((event) => event.startsWith('after')).sort()

  /** Changes item 1 after the mutation has taken its snapshot, and before it writes. */
  async function conflict(client: Client, write = bump(1), headers = {}) {
    await insert(items.direct, 1)
    const query = `mutation @transaction(isolation: SNAPSHOT) { ${HOOKS} count ${pause('read')} ${write} }`
    const answer = client.ask(query, {}, headers)
    await stage.reached('read')
    await touch(items.direct, 1)
    stage.resume('read')
    return answer
  }

  /** Two mutations that each lock one item, and then want the other's. */
  async function deadlock(client: Client) {
    await Promise.all([insert(items.direct, 0), insert(items.direct, 1)])
    const answers = [0, 1].map((own) =>
      client.ask(`mutation { ${HOOKS} ${create(10 + own)} ${bump(own)} ${pause(`has${own}`)} ${bump(1 - own)} }`),
    )
    await Promise.all([stage.reached('has0'), stage.reached('has1')])
    stage.resume('has0')
    stage.resume('has1')
    return Promise.all(answers)
  }

  it('runs a mutation again after a snapshot conflict, and afterCommit once', async () => {
    const answer = await conflict(items)
    expect(answer).toMatchObject({ errors: undefined, data: { bump1: { amount: 2 } } })
    expect(answer.transaction).toEqual({ outcome: 'COMMITTED', attempts: 2 })
    expect(await items.amountOf(1)).toBe(2)
    expect(hooksRun()).toEqual(['afterCommit', 'afterRollback'])
  })

  it('runs it again even if a resolver has caught the conflict', async () => {
    expect((await conflict(items, 'swallowingBump(id: 1)')).transaction).toEqual({ outcome: 'COMMITTED', attempts: 2 })
    expect(await items.amountOf(1)).toBe(2)
  })

  it('reports the conflict where no retry is allowed', async () => {
    const answer = await conflict(await items.another({ transactions: { retries: 0 } }))
    expect(answer).toMatchObject(failedWith('SERIALIZATION_FAILURE', 'ROLLED_BACK'))
    expect(answer.transaction.attempts).toBe(1)
    expect(await items.amountOf(1)).toBe(1)
  })

  it('gives up after `retries` further runs', async () => {
    await insert(items.direct, 1)
    const rivalled = await items.another({
      transactions: { retries: 2 },
      extend: (builder, { db }) =>
        builder.mutationField('lose', (t) =>
          t.boolean({
            resolve: async () => {
              await db.query('SELECT Id FROM Items')
              await db.transaction(() => touch(db, 1), { propagation: 'requiresNew' })
              return Boolean(await touch(db, 1))
            },
          }),
        ),
    })
    const { code, transaction } = await rivalled.ask('mutation @transaction(isolation: SNAPSHOT) { lose }')
    expect([code, transaction]).toEqual(['SERIALIZATION_FAILURE', { outcome: 'ROLLED_BACK', attempts: 3 }])
    expect(await items.amountOf(1)).toBe(3)
  })

  it('does not run other failures again', async () => {
    expect((await items.ask(`mutation { ${create(1, -1)} }`)).transaction).toEqual({
      outcome: 'ROLLED_BACK',
      attempts: 1,
    })
  })

  it('does not run a request of an interactive transaction again', async () => {
    await insert(items.direct, 1)
    const open = await begin(items, '(isolation: SNAPSHOT)')
    await open.ask('mutation { count }')
    await touch(items.direct, 1)
    const { code, transaction } = await open.ask(`mutation { ${bump(1)} }`)
    expect([code, transaction]).toEqual(['SERIALIZATION_FAILURE', { outcome: 'ROLLED_BACK', attempts: 1 }])
    expect(await items.amountOf(1)).toBe(1)
  })

  // SQLite has one writer: it cannot deadlock, and the claim of a key keeps every rival out.
  if (provider.key === 'sqlite') return

  it('claims its key anew in each run, and stores the last response', async () => {
    const key = { 'idempotency-key': 'retried' }
    const first = await conflict(items, bump(1), key)
    expect(first.transaction).toEqual({ outcome: 'COMMITTED', attempts: 2 })
    const rows = await items.direct.query('SELECT response FROM scopegate_idempotency')
    expect(rows.map(({ response }) => JSON.parse(response).data)).toEqual([first.data])
  })

  it('runs the victim of a deadlock again', async () => {
    const answers = await deadlock(items)
    expect(answers.map(({ transaction }) => transaction.outcome)).toEqual(['COMMITTED', 'COMMITTED'])
    const [winner, victim] = answers.map(({ transaction }) => transaction.attempts).sort()
    expect(winner).toBe(1)
    expect(victim).toBeGreaterThan(1)
    expect([await items.amountOf(0), await items.amountOf(1)]).toEqual([2, 2])
    expect(await items.stored()).toEqual([0, 1, 10, 11])
    expect(hooksRun()).toEqual(['afterCommit', 'afterCommit', ...Array(victim - 1).fill('afterRollback')])
  })

  it('reports a deadlock where no retry is allowed, and keeps nothing of its victim', async () => {
    const answers = await deadlock(await items.another({ transactions: { retries: 0 } }))
    const winner = answers.findIndex(({ errors }) => !errors)
    expect(answers[1 - winner]).toMatchObject(failedWith('DEADLOCK', 'ROLLED_BACK'))
    expect(await items.stored()).toEqual([0, 1, 10 + winner])
  })
})
