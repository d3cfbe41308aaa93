import { expect, it } from 'vitest'
import { eventually } from '../library/fixture.js'
import { onEachProvider } from '../support/suites.js'
import {
  BEGIN,
  begin,
  COUNT,
  connectionsFree,
  create,
  failedWith,
  HOOKS,
  joining,
  OWN_POOL,
  pause,
  sendAndLeave,
  statusOf,
  useItems,
} from './fixture.js'

onEachProvider('the limits of interactive transactions', (provider) => {
  const items = useItems(provider)
  const { stage } = items
  const limited = (interactive) => items.another({ transactions: { interactive } })

  async function expectEnded(client, open, reason) {
    await connectionsFree(client)
    const answer = await open.commit()
    expect(answer).toMatchObject(failedWith('TRANSACTION_CLOSED', 'ROLLED_BACK'))
    expect(answer.errors[0].message).toContain(reason)
    expect(await items.stored()).toEqual([])
  }

  it('rolls back one that is left idle', async () => {
    const client = await limited({ idleTimeoutMs: 500 })
    const open = await begin(client)
    await open.ask(`mutation { ${create(1)} }`)
    await expectEnded(client, open, 'idle for more than 500 ms')
  })

  it('rolls back one that stays busy past its total time, and does not count a running request as idling', async () => {
    const client = await limited({ idleTimeoutMs: 1500, timeoutMs: 2000 })
    const open = await begin(client)
    const running = await open.ask(`mutation { ${create(1)} ${pause('stuck')} }`)
    expect(running).toMatchObject(failedWith('TRANSACTION_CLOSED', 'ROLLED_BACK'))
    await expectEnded(client, open, 'open for more than 2000 ms')
  })

  it.each([
    ['interactive.max', { transactions: { interactive: { max: 2 } } }],
    ['one less than pool.max', { database: { pool: { max: 3 } } }],
  ])('opens no more than %s, and still serves other requests', async (_title, config) => {
    const client = await items.another(config)
    const answers = await Promise.all([1, 2, 3, 4].map(() => client.ask(BEGIN)))
    expect(answers.map(({ code }) => code).sort()).toEqual(['LIMIT_EXCEEDED', 'LIMIT_EXCEEDED', undefined, undefined])
    await client.data(`mutation { ${create(1)} }`)
    const [first, second] = answers.flatMap(({ data }) => (data ? joining(client, data.beginTransaction.id) : []))
    await first.commit()
    await (await begin(client)).rollback()
    await second.rollback()
  })

  it('counts two names for one database against the one pool', async () => {
    const database = { pool: { max: 2 } }
    const client = await items.another({ database, databases: { twin: { connection: items.connection, ...database } } })
    const open = await begin(client)
    expect((await client.ask('mutation { beginTransaction(database: "twin") { id } }')).code).toBe('LIMIT_EXCEEDED')
    await open.rollback()
  })

  it.runIf(provider.key === 'sqlite')('waits for the one writer’s turn in line with other mutations', async () => {
    const first = items.data(`mutation { ${create(1)} ${pause('writing')} }`)
    await stage.reached('writing')
    const open = await begin(items)
    const second = open.ask('mutation { count }')
    await eventually(() => items.gateway.db.stats().waiting).toBe(1)
    const third = items.data(`mutation { ${create(3)} }`)
    await eventually(() => items.gateway.db.stats().waiting).toBe(2)
    stage.resume('writing')
    expect((await second).data).toEqual({ count: 1 })
    await Promise.all([first, open.commit(), third])
  })

  it.runIf(provider.key === 'sqlServer')('frees the place of a begin whose client leaves the queue', async () => {
    const client = await items.another({ database: { pool: { max: 2 } } })
    const held = [await client.gateway.db.connect(), await client.gateway.db.connect()]
    const leave = sendAndLeave(client, BEGIN)
    await eventually(() => client.gateway.db.stats().waiting).toBe(1)
    await leave()
    await eventually(async () => (await statusOf(client)).interactive).toBe(0)
    await Promise.all(held.map((connection) => connection.release()))
    await (await begin(client)).rollback()
  })

  it('rolls them back at shutdown, and tells a request that is running', async () => {
    const client = await items.another(OWN_POOL)
    const [open] = [await begin(client), await begin(client)]
    const running = open.ask(`mutation { ${create(1)} ${HOOKS} ${pause('stuck')} }`)
    await stage.reached('stuck')
    await client.gateway.close()
    expect(await running).toMatchObject(failedWith('TRANSACTION_CLOSED', 'ROLLED_BACK'))
    expect((await running).errors[0].message).toContain('shut down')
    expect(client.gateway.db.stats().open).toBe(0)
    expect(stage.events).toEqual(['stuck', 'afterRollback'])
    expect(await items.stored()).toEqual([])
  })

  it('names both replicas when a request reaches the wrong one', async () => {
    const [east, west] = [await limited({ replica: 'east' }), await limited({ replica: 'west' })]
    const open = await begin(east)
    expect(open.id).toMatch(/^east\./)
    const astray = await joining(west, open.id).ask(`mutation { ${create(1)} }`)
    expect(astray).toMatchObject({ ...failedWith('TRANSACTION_CLOSED', 'UNKNOWN'), sql: [] })
    expect(astray.errors[0].message).toMatch(/"east".*"west"/)
    expect((await open.commit()).transaction.outcome).toBe('COMMITTED')
  })

  it('has no fields for them, and refuses the header, where they are off', async () => {
    const client = await limited(false)
    expect((await client.ask(BEGIN)).code).toBe('GRAPHQL_VALIDATION_FAILED')
    for (const query of [COUNT, `mutation { ${create(1)} }`]) {
      const answer = await joining(client, 'any').ask(query)
      expect(answer).toMatchObject({ code: 'BAD_USER_INPUT', sql: [], transaction: undefined })
    }
  })
})
