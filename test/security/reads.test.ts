import { expect, it } from 'vitest'
import type { Json } from '../support/client.js'
import { onEachProvider } from '../support/suites.js'
import { everyRead } from './paths.js'
import { FORBIDDEN_VALUE, useShop } from './shop.js'
import { signedIn } from './tokens.js'

const ann = await signedIn({ role: 'customer', sub: 'ann' })
const admin = await signedIn({ role: 'admin' })

/** Changes every row and every column that Ann may not see, and nothing that she may. */
const CHANGES_BEHIND_HER_BACK = `
  DELETE FROM Audits; DELETE FROM OrderTags WHERE OrderId = 3; DELETE FROM Items WHERE OrderId > 2;
  DELETE FROM Orders WHERE OrderId IN (3, 4); DELETE FROM Profiles WHERE CustomerId = 'bob';
  DELETE FROM Customers WHERE CustomerId = 'bob'; UPDATE Customers SET TaxCode = 'other';
  UPDATE Orders SET Margin = -Margin; UPDATE Products SET Cost = -Cost; UPDATE Wages SET Amount = -Amount;
  UPDATE Products SET Name = 'A' WHERE Listed = 0; UPDATE Tags SET Name = 'a' WHERE Shared = 0;
  INSERT INTO Products VALUES (4, 'Z', 0, 1); INSERT INTO Tags VALUES (4, 'z', 0);
  UPDATE Members SET Passport = Nickname`

const ids = ({ nodes }: Json) => nodes.map((row: Json) => Object.values(row)[0])

onEachProvider('a restricted role reads', (provider) => {
  const shop = useShop(provider)

  async function walk(queries: string[], headers: Record<string, string>): Promise<Record<string, string>> {
    const answers: Record<string, string> = {}
    const waiting = queries.values()
    const work = async () => {
      for (const query of waiting) {
        const { data, errors = [] } = await shop.ask(query, {}, headers)
        answers[query] = JSON.stringify({ data, errors: errors.map(({ extensions }) => extensions.code) })
      }
    }
    await Promise.all([work(), work(), work()])
    return answers
  }

  it('finds no forbidden value on any path, and gets the same answers when the forbidden data changes', async () => {
    const queries = everyRead(shop.gateway.schema)
    const before = await walk(queries, ann)
    const answers = Object.values(before)
    expect(queries.filter((query) => FORBIDDEN_VALUE.test(before[query] ?? ''))).toEqual([])
    expect(new Set(answers.flatMap((answer) => JSON.parse(answer).errors))).toEqual(new Set(['FORBIDDEN']))
    expect(answers.filter((answer) => answer.endsWith('"errors":[]}')).length).toBeGreaterThan(400)

    await shop.direct.execute(CHANGES_BEHIND_HER_BACK)
    expect(await walk(queries, ann)).toEqual(before)
  }, 180_000)

  it('walks paths on which an unrestricted role does find those values', async () => {
    const some = everyRead(shop.gateway.schema).filter((query) => query.startsWith('{ tags { nodes { orders'))
    const found = Object.values(await walk(some, admin)).filter((answer) => FORBIDDEN_VALUE.test(answer))
    expect(found.length).toBeGreaterThan(3)
  })

  it('reads its own rows by key and by unique lookup, and null for the others', async () => {
    const query = `{ own: order(orderId: 1) { note } other: order(orderId: 3) { note } unowned: order(orderId: 4) { note }
      me: customerByEmail(email: "ann@example.com") { region } bob: customerByEmail(email: "SECRET@example.com") { region } }`
    expect(await shop.data(query, {}, ann)).toEqual({
      own: { note: 'first' },
      other: null,
      unowned: null,
      me: { region: 'north' },
      bob: null,
    })
  })

  it('follows relations each way to its own rows only', async () => {
    const data = await shop.data(
      `{ product(productId: 1) { items { totalCount nodes { itemId } aggregate { sum { quantity } } } }
         order(orderId: 1) { items { nodes { product { name } } } tags { totalCount nodes { name } } customer { profile { bio } } }
         tags { nodes { orders { nodes { orderId } } } } }`,
      {},
      ann,
    )
    expect(data.product.items).toEqual({ totalCount: 1, nodes: [{ itemId: 1 }], aggregate: { sum: { quantity: '1' } } })
    expect(data.order).toEqual({
      items: { nodes: [{ product: { name: 'Pen' } }, { product: null }] },
      tags: { totalCount: 1, nodes: [{ name: 'gift' }] },
      customer: { profile: { bio: 'Reads a lot' } },
    })
    expect(data.tags.nodes.map(({ orders }: Json) => ids(orders))).toEqual([[1], []])
  })

  it('cannot widen its policy with or and not', async () => {
    const where = { or: [{ customerId: { eq: 'bob' } }, { not: { orderId: { eq: 1 } } }, {}] }
    const data = await shop.data(
      'query($where: OrderWhere) { orders(where: $where) { nodes { orderId } } }',
      { where },
      ann,
    )
    expect(ids(data.orders)).toEqual([1, 2, 5])
  })

  it('filters and sorts as if forbidden related rows were absent', async () => {
    const data = await shop.data(
      `{ none: items(where: { not: { product: {} } }) { nodes { itemId } }
         every: products(where: { items: { every: { quantity: { lt: 10 } } } }) { nodes { productId } }
         sorted: items(orderBy: [{ product: { name: ASC } }]) { nodes { itemId } } }`,
      {},
      ann,
    )
    expect([data.none, data.every, data.sorted].map(ids)).toEqual([[2], [1, 2], [2, 3, 1]])
  })

  it("stays in its own rows with another caller's cursor", async () => {
    const query = 'query($after: String) { orders(after: $after) { edges { cursor } nodes { orderId } } }'
    const after = (await shop.data(query, {}, admin)).orders.edges[0].cursor
    expect(ids((await shop.data(query, { after }, ann)).orders)).toEqual([2, 5])
  })

  it('gets only its own rows, as stored, from hand-written fields that return a generated type', async () => {
    const data = await shop.data(
      '{ own: anyOrder(id: 1) { note } other: anyOrder(id: 3) { note } report { last { note } } everyOrder { freight } }',
      {},
      ann,
    )
    expect(data).toMatchObject({ own: { note: 'first' }, other: null, report: { last: null } })
    expect(data.everyOrder.filter(Boolean)).toEqual([{ freight: 10 }, { freight: 20 }, { freight: 5 }])
    expect((await shop.ask('{ anyOrder(id: 1) { margin } }', {}, ann)).code).toBe('FORBIDDEN')
    expect(await shop.data('mutation { touchOrder(id: 3) { note } }', {}, ann)).toEqual({ touchOrder: null })
  })
})
