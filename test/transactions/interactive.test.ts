import { expect, it } from 'vitest'
import { onEachProvider } from '../support/suites.js'
import {
  AUTH,
  BEGIN,
  begin,
  COUNT,
  connectionsFree,
  create,
  failedWith,
  HOOKS,
  joining,
  pause,
  requestsInFlight,
  sendAndLeave,
  signedInAs,
  useItems,
} from './fixture.js'

const OPEN = { outcome: 'OPEN', attempts: 1 }
const ROLLED_BACK = failedWith('TRANSACTION_CLOSED', 'ROLLED_BACK')

onEachProvider('an interactive transaction', (provider) => {
  const items = useItems(provider)
  const { stage } = items

  async function begunWithItem1() {
    const open = await begin(items)
    expect((await open.ask(`mutation { ${create(1)} }`)).transaction).toEqual(OPEN)
    return open
  }

  async function expectAllRolledBack(open) {
    expect(await open.commit()).toMatchObject(ROLLED_BACK)
    expect(await items.stored()).toEqual([])
    expect(items.gateway.db.stats().inUse).toBe(0)
  }

  it('runs its requests on one connection, and stores them at the commit', async () => {
    const begun = await items.ask('mutation { beginTransaction { id expiresAt } }')
    const { id, expiresAt } = begun.data.beginTransaction
    expect(begun.transaction).toEqual(OPEN)
    expect(id).toMatch(/^\w+\.[\w-]{32}$/)
    expect(Date.parse(expiresAt)).toBeGreaterThan(Date.now())
    const open = joining(items, id)
    const answers = [await open.ask(`mutation { ${create(1)} ${HOOKS} }`), await open.ask(COUNT)]
    expect(answers[1]).toMatchObject({ data: { items: { totalCount: 1 } }, transaction: OPEN })
    expect(await items.data(`query @transaction(isolation: SNAPSHOT) ${COUNT}`)).toEqual({ items: { totalCount: 0 } })
    expect(stage.events).toEqual([])
    const commit = await open.commit()
    expect(commit).toMatchObject({ data: { commitTransaction: true }, transaction: { outcome: 'COMMITTED' } })
    expect(new Set([...answers, commit].flatMap(({ sql }) => sql.map(({ connection }) => connection))).size).toBe(1)
    expect(await items.stored()).toEqual([1])
    expect(stage.events).toEqual(['afterCommit'])
  })

  it('rolls back when asked', async () => {
    const open = await begunWithItem1()
    await open.ask(`mutation { ${HOOKS} }`)
    const answer = await open.rollback()
    expect(answer).toMatchObject({ data: { rollbackTransaction: true }, transaction: { outcome: 'ROLLED_BACK' } })
    expect(stage.events).toEqual(['afterRollback'])
    await expectAllRolledBack(open)
  })

  it('tells a client that lost the reply to its commit how it ended, and runs nothing more', async () => {
    const open = await begunWithItem1()
    await open.commit()
    for (const answer of [await open.commit(), await open.rollback(), await open.ask(`mutation { ${create(2)} }`)]) {
      expect(answer).toMatchObject(failedWith('TRANSACTION_CLOSED', 'COMMITTED'))
    }
    expect(await items.stored()).toEqual([1])
  })

  it('queues its requests, and its commit, behind the one that is running', async () => {
    const open = await begin(items)
    const first = open.ask(`mutation { ${create(1)} ${pause('first')} ${create(2)} }`)
    await stage.reached('first')
    const second = open.ask('mutation { count }')
    await requestsInFlight(items, 2)
    const commit = open.commit()
    await requestsInFlight(items, 3)
    stage.resume('first')
    expect((await first).transaction).toEqual(OPEN)
    expect((await second).data).toEqual({ count: 2 })
    expect((await commit).transaction.outcome).toBe('COMMITTED')
  })

  it('refuses the requests that queue behind one that fails', async () => {
    const open = await begunWithItem1()
    const failing = open.ask(`mutation { ${pause('first')} ${create(2, -1)} }`)
    await stage.reached('first')
    const queued = [open.ask(`mutation { ${create(3)} }`), open.commit()]
    await requestsInFlight(items, 3)
    stage.resume('first')
    expect((await failing).code).toBe('CHECK_VIOLATION')
    expect(await Promise.all(queued)).toMatchObject([ROLLED_BACK, ROLLED_BACK])
    await expectAllRolledBack(open)
  })

  it.each([
    ['a broken check', `mutation { ${create(2, -1)} }`, 'CHECK_VIOLATION'],
    ['a missing row', 'mutation { deleteItem(id: 9) { id } }', 'NOT_FOUND'],
    ['an unknown field', 'mutation { nonsense }', 'GRAPHQL_VALIDATION_FAILED'],
    ['a syntax error', 'mutation {', 'GRAPHQL_PARSE_FAILED'],
    ['a missing variable', 'mutation ($id: Int!) { deleteItem(id: $id) { id } }', 'BAD_USER_INPUT'],
    ['another isolation level', 'mutation @transaction(isolation: SNAPSHOT) { count }', 'ISOLATION_MISMATCH'],
    ['a timeout of its own', `mutation @transaction(timeoutMs: 20) { ${pause('stuck')} }`, 'TIMEOUT'],
    ['a failing dry run', `mutation @transaction(dryRun: true) { ${create(1)} }`, 'UNIQUE_VIOLATION'],
    ['a missing await', 'mutation { unawaited }', 'TRANSACTION_ABORTED'],
    ['a commit among its fields', `mutation { ${create(2)} commitTransaction(id: "x") }`, 'BAD_USER_INPUT'],
  ])('is all rolled back by a mutation with %s', async (_title, mutation, code) => {
    const open = await begunWithItem1()
    expect(await open.ask(mutation)).toMatchObject({ code, transaction: { outcome: 'ROLLED_BACK' } })
    await expectAllRolledBack(open)
  })

  it('is all rolled back by a body that is not JSON', async () => {
    const open = await begunWithItem1()
    const headers = { ...open.headers, 'content-type': 'application/json' }
    expect((await fetch(items.url, { method: 'POST', headers, body: '{"query":' })).status).toBe(400)
    await expectAllRolledBack(open)
  })

  it('is all rolled back when a client leaves during a mutation', async () => {
    const open = await begunWithItem1()
    const leave = sendAndLeave(items, `mutation { ${create(2)} ${pause('stuck')} }`, open.headers)
    await stage.reached('stuck')
    await leave()
    await requestsInFlight(items, 0)
    const { errors } = await open.ask(COUNT)
    expect(errors[0].message).toContain('a request in it failed')
    await expectAllRolledBack(open)
  })

  it('is all rolled back when a client leaves a mutation that is still queued', async () => {
    const open = await begunWithItem1()
    const reading = open.ask(`{ ${pause('first')} }`)
    await stage.reached('first')
    const leave = sendAndLeave(items, `mutation { ${create(2)} }`, open.headers)
    await requestsInFlight(items, 2)
    await leave()
    expect(await reading).toMatchObject(ROLLED_BACK)
    await expectAllRolledBack(open)
  })

  it('outlives a query that fails', async () => {
    const open = await begunWithItem1()
    expect(await open.ask('{ items(first: -1) { nodes { id } } }')).toMatchObject(failedWith('BAD_USER_INPUT', 'OPEN'))
    expect((await open.ask('query ($id: Int!) { item(id: $id) { id } }')).code).toBe('BAD_USER_INPUT')
    await open.commit()
    expect(await items.stored()).toEqual([1])
  })

  it('lets the reads that a failed query leaves behind finish before it commits', async () => {
    const open = await begunWithItem1()
    const failing = open.ask('{ busy broken }')
    await stage.reached('busy')
    const commit = open.commit()
    await requestsInFlight(items, 2)
    stage.resume('busy')
    expect(await failing).toMatchObject(failedWith('INTERNAL_SERVER_ERROR', 'OPEN'))
    expect((await commit).transaction.outcome).toBe('COMMITTED')
  })

  it('undoes only the work of a dry run in it', async () => {
    const open = await begunWithItem1()
    const dry = await open.ask(`mutation @transaction(dryRun: true) { ${create(2)} count ${HOOKS} }`)
    expect(dry).toMatchObject({ data: { count: 2 }, transaction: OPEN })
    await open.ask(`mutation { ${create(3)} }`)
    await open.commit()
    expect(await items.stored()).toEqual([1, 3])
    expect(stage.events).toEqual(['afterRollback'])
  })

  it('returns its connection before afterCommit runs, and stays a commit if that fails', async () => {
    const open = await begunWithItem1()
    await open.ask('mutation { failingHook receipt }')
    const commit = open.commit()
    await stage.reached('receipt')
    expect(items.gateway.db.stats().inUse).toBe(0)
    stage.resume('receipt')
    expect(await commit).toMatchObject({ errors: undefined, transaction: { outcome: 'COMMITTED' } })
    expect(await items.stored()).toEqual([1, 99])
  })

  it('is unknown to every other caller, who cannot harm it either', async () => {
    const guarded = await items.another(AUTH)
    const open = await begin(guarded, '', await signedInAs('ann'))
    await open.ask(`mutation { ${create(1)} }`)
    const unknown = failedWith('TRANSACTION_CLOSED', 'UNKNOWN')
    const bob = joining(guarded, open.id, await signedInAs('bob'))
    for (const other of [bob, joining(guarded, open.id)]) {
      expect([await other.ask(COUNT), await other.commit(), await other.rollback()]).toMatchObject(
        Array(3).fill(unknown),
      )
      await other.ask('mutation { nonsense }')
    }
    await joining(guarded, open.id, await signedInAs('ann', { jti: 'renewed' })).commit()
    expect(await items.stored()).toEqual([1])
    expect(await bob.commit()).toMatchObject(unknown)
    expect((await guarded.ask(BEGIN)).code).toBe('UNAUTHENTICATED')
  })

  it.each(['', 'nonsense'])('never runs a request with the unknown id "%s" by itself', async (id) => {
    const answer = await joining(items, id).ask(`mutation { ${create(1)} }`)
    expect(answer).toMatchObject({ ...failedWith('TRANSACTION_CLOSED', 'UNKNOWN'), sql: [] })
  })

  it('is left as it was by a misused begin or commit', async () => {
    const open = await begunWithItem1()
    const commit = `{ commitTransaction(id: "${open.id}") }`
    const answers = [
      await open.ask(BEGIN),
      await open.ask('mutation { commitTransaction(id: "another") }'),
      await open.ask(`mutation @transaction(dryRun: true) ${commit}`),
      await open.ask(`mutation ${commit}`, { 'idempotency-key': 'k' }),
      await items.ask('mutation { a: beginTransaction { id } b: beginTransaction { id } }'),
    ]
    expect(answers).toMatchObject(Array(5).fill({ code: 'BAD_USER_INPUT', transaction: undefined }))
    expect((await open.ask(`mutation ${commit}`)).transaction.outcome).toBe('COMMITTED')
    await connectionsFree(items)
  })
})
