import { expect, it } from 'vitest'
import type { Json } from '../support/client.js'
import { onEachProvider } from '../support/suites.js'
import { FORBIDDEN_VALUE, useShop } from './shop.js'
import { signedIn } from './tokens.js'

const ann = await signedIn({ role: 'customer', sub: 'ann' })

onEachProvider('a hidden column', (provider) => {
  const shop = useShop(provider)

  it.each([
    '{ order(orderId: 1) { m: margin } }',
    '{ orders { edges { node { ...F } } } } fragment F on Order { margin }',
    '{ orders { a: nodes { x: freight } b: nodes { x: margin } } }',
    '{ orders(where: { or: [{ not: { margin: { isNull: true } } }] }) { totalCount } }',
    '{ items(where: { order: { margin: { gt: 1 } } }) { totalCount } }',
    '{ tags(where: { orders: { none: { margin: { gt: 1 } } } }) { totalCount } }',
    '{ orders(orderBy: [{ margin: ASC }]) { nodes { orderId } } }',
    '{ items(orderBy: [{ order: { margin: ASC } }]) { nodes { itemId } } }',
    '{ orders { aggregate { max { margin } } } }',
    'mutation { updateOrder(orderId: 1, set: { freight: 1 }) { margin } }',
    'mutation { updateOrder(orderId: 1, set: { margin: 1 }) { orderId } }',
    'mutation { updateOrder(orderId: 1, increment: { margin: 1 }) { orderId } }',
    'mutation { updateOrder(orderId: 1, set: { freight: 1 }, where: { margin: { gt: 1 } }) { orderId } }',
    'mutation { deleteOrder(orderId: 5) { margin } }',
    'mutation { deleteOrders(where: { margin: { gt: 1 } }, maxRows: 0) { count } }',
    'mutation { updateOrders(where: {}, set: { margin: 1 }, maxRows: 9) { count } }',
    'mutation { createOrder(input: { orderId: 9, customerId: "ann", freight: 1, margin: 1 }) { orderId } }',
    'mutation { upsertOrder(input: { orderId: 1, margin: 1 }) { orderId } }',
    'mutation { createItem(input: { itemId: 9, quantity: 1, order: { orderId: 9, margin: 1 } }) { itemId } }',
  ])('is refused by name in %s', async (query) => {
    const before = await shop.contents()
    const { code, errors, data } = await shop.ask(query, {}, ann)
    expect([code, errors?.[0]?.message]).toEqual(['FORBIDDEN', expect.stringContaining('Order.margin')])
    expect(JSON.stringify(data)).not.toMatch(FORBIDDEN_VALUE)
    expect(await shop.contents()).toEqual(before)
  })

  it('cannot be guessed through a key or a unique lookup', async () => {
    expect((await shop.ask('{ customerByTaxCode(taxCode: "SECRET-a") { email } }', {}, ann)).code).toBe('FORBIDDEN')
    expect((await shop.ask('{ member(passport: "SECRET-1") { nickname } }', {}, ann)).code).toBe('FORBIDDEN')
  })

  it('is judged on each run where a variable selects it', async () => {
    const query = 'query($all: Boolean!) { order(orderId: 1) { freight margin @include(if: $all) } }'
    expect(await shop.data(query, { all: false }, ann)).toEqual({ order: { freight: 10 } })
    expect((await shop.ask(query, { all: true }, ann)).code).toBe('FORBIDDEN')
  })

  it('is not in a cursor, even where it is the key', async () => {
    const query = 'query($after: String) { members(first: 2, after: $after) { edges { cursor node { nickname } } } }'
    const { edges } = (await shop.data(query, {}, ann)).members
    const decoded = (cursor: string) =>
      [0, 1, 2, 3].map((skip) => Buffer.from(cursor.slice(skip), 'base64url').toString())
    expect(edges.flatMap(({ cursor }: Json) => decoded(cursor)).join()).not.toContain('SECRET')
    const rest = (await shop.data(query, { after: edges[1].cursor }, ann)).members.edges
    expect([...edges, ...rest].map(({ node }) => node.nickname).sort()).toEqual(['Al', 'Bo', 'Cy'])
  })

  it('does not decide the order of a list', async () => {
    const data = await shop.data('{ wages { nodes { name: person } } members { nodes { name: nickname } } }', {}, ann)
    const nodes = ['Al', 'Bo', 'Cy'].map((name) => ({ name }))
    expect(data).toEqual({ wages: { nodes }, members: { nodes } })
  })
})
