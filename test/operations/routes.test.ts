import { describe, expect, it } from 'vitest'
import { ScopegateError } from '../../index.js'
import { eventually, holdOpen } from '../library/fixture.js'
import { useGateway } from '../support/gateway.js'
import { onEachProvider, onLiveServer } from '../support/suites.js'
import { gatewayWith, get, relayed, sqliteWith, table, tokenFor, WITH_AUTH } from './support.js'

async function metricsOf(served: { url: string }): Promise<Record<string, number>> {
  const lines = (await (await get(served, 'metrics')).text()).split('\n').filter((line) => /^\w/.test(line))
  return Object.fromEntries(lines.map((line) => line.split(/ (?=\S+$)/)).map(([name, value]) => [name, Number(value)]))
}

onEachProvider('monitoring', (provider) => {
  const shop = useGateway(provider, [table('Items')], { database: { pool: { max: 1 } } })
  const create = (id: number, amount: number) =>
    shop.ask(`mutation { createItem(input: { id: ${id}, amount: ${amount} }) { id } }`)

  it('asks the database for /ready, and not for /health', async () => {
    const before = shop.gateway.db.stats().statements
    expect(await (await get(shop, 'health')).json()).toEqual({ status: 'ok' })
    expect(shop.gateway.db.stats().statements).toBe(before)
    expect(await (await get(shop, 'ready')).json()).toEqual({ status: 'ready' })
    expect(shop.gateway.db.stats().statements).toBe(before + 1)
  })

  it('counts the pool, waits, logins, statements and outcomes, however often it is scraped', async () => {
    const { db } = shop.gateway
    const release = await holdOpen(db, () => db.execute('DELETE FROM Items'))
    const waiter = create(1, 1)
    await eventually(() => metricsOf(shop)).toMatchObject({
      'scopegate_pool_in_use{database="main"}': 1,
      'scopegate_pool_waiting{database="main"}': 1,
      scopegate_requests_in_flight: 1,
    })
    await release()
    await waiter
    await create(2, -1)
    await metricsOf(shop)
    expect(await metricsOf(shop)).toMatchObject({
      'scopegate_pool_max{database="main"}': 1,
      'scopegate_pool_idle{database="main"}': 1,
      'scopegate_pool_waiting{database="main"}': 0,
      'scopegate_pool_wait_seconds_total{database="main"}': db.stats().waitedMs / 1000,
      'scopegate_logins_total{database="main"}': 1,
      'scopegate_statements_total{database="main"}': db.stats().statements,
      'scopegate_transactions_total{outcome="COMMITTED"}': 1,
      'scopegate_transactions_total{outcome="ROLLED_BACK"}': 1,
      'scopegate_transactions_total{outcome="UNKNOWN"}': 0,
      'scopegate_errors_total{code="CHECK_VIOLATION"}': 1,
      scopegate_requests_total: 2,
      scopegate_request_duration_seconds_count: 2,
    })
    expect((await get(shop, 'metrics')).headers.get('content-type')).toMatch(/^text\/plain; version=0\.0\.4/)
  })
})

onLiveServer('a database that goes away', (provider) => {
  const shop = useGateway(provider, [table('Items')])

  it('makes the gateway unready but healthy, and is used again once it is back', async () => {
    const { relay, connection } = await relayed(shop.connection)
    const served = await gatewayWith({ databases: { main: { connection } } })
    const create = 'mutation { createItem(input: { id: 1, amount: 1 }) { id } }'
    expect((await get(served, 'ready')).status).toBe(200)

    relay.refuse(true)
    relay.dropAll()
    const unready = await get(served, 'ready')
    expect([unready.status, await unready.json()]).toEqual([503, { status: 'A database does not answer.' }])
    for (const path of ['health', 'metrics', 'status.json']) expect((await get(served, path)).status).toBe(200)
    expect((await served.ask(create)).code).toBe('DATABASE_UNAVAILABLE')

    relay.refuse(false)
    expect(await served.data(create)).toEqual({ createItem: { id: 1 } })
    expect((await get(served, 'ready')).status).toBe(200)
  })
})

describe('the routes', () => {
  it('keep metrics and status for roles that may monitor, and leave the probes open', async () => {
    const served = await gatewayWith(WITH_AUTH)
    const tokens = [undefined, 'nonsense', ...(await Promise.all(['reader', 'operator', 'admin'].map(tokenFor)))]
    const statuses = (path: string) => Promise.all(tokens.map(async (token) => (await get(served, path, token)).status))
    for (const path of ['metrics', 'metrics/', 'status', 'status.json?x=1'])
      expect(await statuses(path)).toEqual([401, 401, 403, 200, 200])
    for (const path of ['health', 'ready']) expect(await statuses(path)).toEqual([200, 200, 200, 200, 200])
    const refused = await get(served, 'status.json')
    expect(refused.headers.get('www-authenticate')).toBe('Bearer')
    expect(Object.keys(await refused.json())).toEqual(['errors'])
  })

  it('take GET and HEAD only', async () => {
    const { url } = await gatewayWith()
    expect((await fetch(new URL('health', url), { method: 'HEAD' })).status).toBe(200)
    expect((await fetch(new URL('ready', url), { method: 'POST' })).status).toBe(405)
  })

  it('count a retry', async () => {
    let runs = 0
    const served = await gatewayWith({
      extend: (builder) =>
        builder.mutationField('loseOnce', (t) =>
          t.int({ resolve: () => (++runs > 1 ? runs : Promise.reject(new ScopegateError('DEADLOCK', 'Lost.'))) }),
        ),
    })
    await served.data('mutation { loseOnce }')
    expect(await metricsOf(served)).toMatchObject({
      scopegate_transaction_retries_total: 1,
      'scopegate_transactions_total{outcome="COMMITTED"}': 1,
      'scopegate_transactions_total{outcome="ROLLED_BACK"}': 0,
    })
  })

  it("name nothing of the schema in GraphiQL's page where a caller without a token may not see it", async () => {
    const databases = { main: { connection: await sqliteWith(table('Zebras')) } }
    const pageOf = async (config: object) => {
      const { url } = await gatewayWith({ databases, ...config })
      return (await fetch(url, { headers: { accept: 'text/html' } })).text()
    }
    expect((await pageOf({})).includes('zebras(')).toBe(true)
    expect((await pageOf({ auth: WITH_AUTH.auth, roles: { admin: '*' } })).includes('zebras(')).toBe(false)
  })

  it("give GraphiQL generated tabs where a config has changed what the sample's ask for", async () => {
    const { url } = await gatewayWith({ databases: { main: { exclude: ['Books.Title'] } } })
    const page = await (await fetch(url, { headers: { accept: 'text/html' } })).text()
    expect([page.includes('query NestedRead'), page.includes('query FirstLook')]).toEqual([false, true])
  })
})
