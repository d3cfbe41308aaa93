import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, vi } from 'vitest'
import { Client, OutcomeUnknown, RequestFailed } from '../../examples/bookshop/client/client.js'
import {
  AddCreditDocument,
  CreditDocument,
  PlaceOrderDocument,
} from '../../examples/bookshop/client/generated/graphql.js'
import { extendBookshop } from '../../examples/bookshop/index.js'
import { serve, useGateway } from '../support/gateway.js'
import { sqlite } from '../support/providers.js'
import { relayed } from '../support/relayed.js'
import { onLiveServer } from '../support/suites.js'
import { badGateway, type FaultyProxy, loseReply, loseRequest, pass, refuse, startFaultyProxy } from './faulty-proxy.js'

const ORDER = { customerId: 1, lines: [{ bookId: 1, quantity: 1 }] }
const TOO_MANY = { customerId: 1, lines: [{ bookId: 1, quantity: 100_000 }] }
const config = { transactions: { idempotency: true } }

describe('the example client', () => {
  const shop = useGateway(sqlite, 'bookshop', config)
  let proxy: FaultyProxy
  let client: Client
  let ordersBefore: number
  const orders = async () => (await shop.data('{ orders { totalCount } }')).orders.totalCount
  const newOrders = async () => (await orders()) - ordersBefore
  const credit = async () => (await shop.data('{ customer(customerId: 2) { credit } }')).customer.credit

  beforeAll(async () => {
    proxy = await startFaultyProxy(shop.url)
    client = new Client(proxy.url, { tries: 3, pauseMs: 1 })
  })
  beforeEach(async () => {
    proxy.keys.length = 0
    ordersBefore = await orders()
    await shop.data('mutation { updateCustomer(customerId: 2, set: { credit: "10" }) { credit } }')
  })
  afterEach(() => {
    vi.restoreAllMocks()
    expect(proxy.steps.splice(0)).toEqual([])
  })
  afterAll(() => proxy.close())

  describe('with an idempotency key', () => {
    it.each([
      ['a lost request', loseRequest],
      ['a lost reply', loseReply],
      ["a proxy's error page", badGateway],
      ['a 503', refuse(503, 'POOL_EXHAUSTED')],
    ])('orders once in spite of %s', async (_, fault) => {
      proxy.steps.push(fault, fault)
      const { placeOrder } = await client.once(PlaceOrderDocument, ORDER)
      expect(placeOrder.orderId).toBe(ordersBefore + 1)
      expect(await newOrders()).toBe(1)
      expect(proxy.keys).toEqual(Array(3).fill(proxy.keys[0]))
    })

    it('waits as long as Retry-After asks', async () => {
      const timers = vi.spyOn(globalThis, 'setTimeout')
      proxy.steps.push(refuse(503, 'POOL_EXHAUSTED', { 'retry-after': '1' }))
      await client.once(PlaceOrderDocument, ORDER)
      expect(timers.mock.calls.filter(([, ms = 0]) => ms > 1000 && ms < 1001)).toHaveLength(1)
    })

    it('does not repeat what the database has refused', async () => {
      await expect(client.once(PlaceOrderDocument, TOO_MANY)).rejects.toMatchObject({ code: 'CHECK_VIOLATION' })
      expect(proxy.keys).toHaveLength(1)
    })

    it('knows that nothing is stored when a repeat rolls back', async () => {
      proxy.steps.push(loseReply)
      await expect(client.once(PlaceOrderDocument, TOO_MANY)).rejects.toBeInstanceOf(RequestFailed)
    })

    it('knows that nothing is stored when every try was shed', async () => {
      proxy.steps.push(...Array(3).fill(refuse(503, 'POOL_EXHAUSTED')))
      await expect(client.once(PlaceOrderDocument, ORDER)).rejects.toMatchObject({ code: 'POOL_EXHAUSTED' })
    })

    it.each([
      ['no answer comes', [loseReply, loseRequest, loseRequest]],
      ['the repeats are shed', [loseReply, refuse(503, 'POOL_EXHAUSTED'), refuse(503, 'POOL_EXHAUSTED')]],
      ['its token expires meanwhile', [loseReply, refuse(401, 'UNAUTHENTICATED')]],
    ])('admits doubt when %s, and gives the key that settles it', async (_, steps) => {
      proxy.steps.push(...steps)
      const doubt = await client.once(PlaceOrderDocument, ORDER).catch((error) => error)
      expect(doubt).toBeInstanceOf(OutcomeUnknown)
      await client.once(PlaceOrderDocument, ORDER, doubt.key)
      expect(await newOrders()).toBe(1)
    })
  })

  describe('in an interactive transaction', () => {
    const addFive = () => client.transaction((send) => send(AddCreditDocument, { customerId: 2, amount: '5.00' }))

    it('sees its own writes, which others see after the commit', async () => {
      await client.transaction(async (send) => {
        await send(AddCreditDocument, { customerId: 2, amount: '0.10' })
        expect(await send(CreditDocument, { customerId: 2 })).toEqual({ customer: { credit: '10.10' } })
        expect(await credit()).toBe('10.00')
      })
      expect(await credit()).toBe('10.10')
    })

    it('rolls back when the work throws', async () => {
      const running = client.transaction(async (send) => {
        await send(AddCreditDocument, { customerId: 2, amount: 1 })
        throw new Error('Second thoughts.')
      })
      await expect(running).rejects.toThrow('Second thoughts.')
      expect(shop.gateway.db.stats().holders).toEqual([])
      expect(await credit()).toBe('10.00')
    })

    it('fails to commit after a failed mutation that the work caught', async () => {
      const running = client.transaction(async (send) => {
        await send(AddCreditDocument, { customerId: 2, amount: 1 })
        await expect(send(PlaceOrderDocument, TOO_MANY)).rejects.toMatchObject({ code: 'CHECK_VIOLATION' })
      })
      await expect(running).rejects.toMatchObject({ code: 'TRANSACTION_CLOSED' })
      expect(await credit()).toBe('10.00')
    })

    it.each([
      ['request', loseRequest],
      ['reply', loseReply],
    ])("commits once although the commit's %s is lost", async (_, fault) => {
      proxy.steps.push(pass, pass, fault)
      await addFive()
      expect(await credit()).toBe('15.00')
    })

    it('admits doubt when the commit is never answered', async () => {
      proxy.steps.push(pass, pass, loseReply, loseRequest, loseRequest)
      await expect(addFive()).rejects.toBeInstanceOf(OutcomeUnknown)
    })
  })
})

onLiveServer('the example client', (provider) => {
  const shop = useGateway(provider, 'bookshop', config)

  it.each(['dropRequest', 'dropReply'] as const)('orders once after the outcome UNKNOWN (%s)', async (fault) => {
    const { relay, connection } = await relayed(shop.connection)
    const served = await serve(connection, { ...config, extend: extendBookshop })
    try {
      const before = (await shop.data('{ orders { totalCount } }')).orders.totalCount
      const key = crypto.randomUUID()
      relay.fault = ({ kind }) => (kind === 'commit' ? fault : undefined)
      await expect(new Client(served.url, { tries: 1 }).once(PlaceOrderDocument, ORDER, key)).rejects.toMatchObject({
        name: 'OutcomeUnknown',
        cause: { code: 'COMMIT_UNKNOWN' },
      })
      await new Client(shop.url).once(PlaceOrderDocument, ORDER, key)

      let commits = 0
      relay.fault = ({ kind }) => (kind === 'commit' && commits++ === 0 ? fault : undefined)
      await new Client(served.url, { pauseMs: 1 }).once(PlaceOrderDocument, ORDER)
      expect((await shop.data('{ orders { totalCount } }')).orders.totalCount).toBe(before + 2)
    } finally {
      await served.close()
      await relay.close()
    }
  })
})
