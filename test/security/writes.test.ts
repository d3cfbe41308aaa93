import { expect, it } from 'vitest'
import { onEachProvider } from '../support/suites.js'
import { FORBIDDEN_VALUE, useShop } from './shop.js'
import { signedIn } from './tokens.js'

const ann = await signedIn({ role: 'customer', sub: 'ann' })
const mover = await signedIn({ role: 'mover', sub: 'ann' })
const NEW = 'orderId: 9, customerId: "ann", freight: 1'

onEachProvider('a restricted role writes', (provider) => {
  const shop = useShop(provider)

  async function refusalOf(fields: string, headers = ann): Promise<string | undefined> {
    const before = await shop.contents()
    const { code, data, errors } = await shop.ask(`mutation { ${fields} }`, {}, headers)
    expect(data).toBeNull()
    expect(JSON.stringify(errors)).not.toMatch(FORBIDDEN_VALUE)
    expect(await shop.contents()).toEqual(before)
    return code
  }

  it.each([
    'updateOrder(orderId: 3, set: { freight: 1 }) { note }',
    'updateOrder(orderId: 3, set: { customerId: "ann", freight: 1 }) { note }',
    'updateOrder(orderId: 4) { note }',
    'updateOrder(orderId: 3, set: { freight: 1 }, where: { freight: { eq: 0 } }) { note }',
    'updateOrder(orderId: 3, set: { freight: 1 }, where: { freight: { eq: 7003 } }) { note }',
    'updateItem(itemId: 4, increment: { quantity: 1 }) { quantity }',
    'deleteItem(itemId: 4) { quantity }',
    'deleteItem(itemId: 4, where: { quantity: { eq: 0 } }) { quantity }',
  ])("does not find another's row: %s", async (field) => {
    expect(await refusalOf(field)).toBe('NOT_FOUND')
  })

  it.each([
    'createOrder(input: { orderId: 9, customerId: "bob", freight: 1 }) { __typename }',
    'createOrder(input: { orderId: 9, freight: 1 }) { __typename }',
    'createOrder(input: { orderId: 9, customerId: "ann" }) { __typename }',
    `createOrders(input: [{ ${NEW} }, { orderId: 8, customerId: "bob", freight: 1 }]) { __typename }`,
    'createItem(input: { itemId: 9, orderId: 3, quantity: 1 }) { __typename }',
    `createOrder(input: { ${NEW}, items: [{ itemId: 9, quantity: 100 }] }) { __typename }`,
    `createOrder(input: { ${NEW}, audits: [{ auditId: 9 }] }) { __typename }`,
    'createOrder(input: { orderId: 9, customerId: "ann", freight: 100, items: [{ itemId: 9, quantity: 1 }] }) { __typename }',
    'createItem(input: { itemId: 9, quantity: 1, order: { orderId: 9, customerId: "ann", freight: 100 } }) { __typename }',
    'createItem(input: { itemId: 9, orderId: 1, quantity: 1, product: { productId: 9, listed: 1 } }) { __typename }',
    'updateOrder(orderId: 1, set: { customerId: "bob" }) { __typename }',
    'updateOrder(orderId: 1, set: { customerId: null }) { __typename }',
    'updateOrder(orderId: 1, increment: { freight: 90 }) { __typename }',
    'updateItem(itemId: 1, set: { orderId: 3 }) { __typename }',
    'updateOrders(where: {}, set: { customerId: "bob" }, maxRows: 9) { count }',
    'updateOrders(where: {}, increment: { freight: 85 }, maxRows: 9) { count }',
    'updateOrders(where: {}, set: { freight: null }, maxRows: 9) { count }',
    'updateItems(where: {}, set: { orderId: 3 }, maxRows: 9) { count }',
    'upsertOrder(input: { orderId: 1, customerId: "bob" }) { __typename }',
    'upsertOrder(input: { orderId: 9, customerId: "bob", freight: 1 }) { __typename }',
    'upsertOrder(input: { orderId: 1, freight: 100, items: [{ itemId: 9, quantity: 1 }] }) { __typename }',
    'upsertOrder(input: { orderId: 1, items: [{ itemId: 9, quantity: 100 }] }) { __typename }',
    `createOrder(input: { ${NEW} }) { audits { totalCount } }`,
    `createOrder(input: { ${NEW} }) { orderId } deleteProduct(productId: 1) { name }`,
  ])('may not leave a row outside its policy: %s', async (fields) => {
    expect(await refusalOf(fields)).toBe('FORBIDDEN')
  })

  it("cannot take over another's row with an upsert", async () => {
    const upsert = 'upsertOrder(input: { orderId: 3, customerId: "ann", freight: 1 }) { note }'
    expect(await refusalOf(upsert)).toBe('UNIQUE_VIOLATION')
  })

  it('writes its own rows in every way, and sees only its own under the results', async () => {
    const data = await shop.data(
      `mutation {
        createOrder(input: { ${NEW}, items: [{ itemId: 9, productId: 3, quantity: 1 }] }) { items { nodes { product { name } } } }
        createItem(input: { itemId: 8, productId: 1, quantity: 1, order: { orderId: 8, customerId: "ann", freight: 2 } }) {
          product { items { totalCount } } }
        updated: upsertOrder(input: { orderId: 1, freight: 11 }) { freight tags { totalCount } }
        created: upsertOrder(input: { orderId: 7, customerId: "ann", freight: 3 }) { freight }
        updateOrder(orderId: 2, increment: { freight: 1 }, where: { freight: { eq: 20 } }) { freight }
        deleteOrder(orderId: 5) { freight } }`,
      {},
      ann,
    )
    expect(data).toEqual({
      createOrder: { items: { nodes: [{ product: null }] } },
      createItem: { product: { items: { totalCount: 2 } } },
      updated: { freight: 11, tags: { totalCount: 1 } },
      created: { freight: 3 },
      updateOrder: { freight: 21 },
      deleteOrder: { freight: 5 },
    })
  })

  it('counts and changes only its own rows in bulk', async () => {
    const tooMany = await shop.ask('mutation { deleteItems(where: {}, maxRows: 0) { count } }', {}, ann)
    expect(tooMany.errors?.[0]?.extensions).toMatchObject({ code: 'TOO_MANY_ROWS', count: 3 })
    const data = await shop.data(
      `mutation { probe: deleteItems(where: { product: { name: { eq: "SECRET" } } }, maxRows: 0) { count }
        updateOrders(where: {}, set: { note: "x" }, maxRows: 3) { count } deleteItems(where: {}, maxRows: 3) { count } }`,
      {},
      ann,
    )
    expect(data).toEqual({ probe: { count: 0 }, updateOrders: { count: 3 }, deleteItems: { count: 3 } })
    expect(await shop.contents()).toMatchObject({
      Orders: ['x', 'x', 'SECRET', 'SECRET', 'x'].map((Note) => ({ Note })),
      Items: [{ ItemId: 4 }, { ItemId: 5 }],
    })
  })

  it('learns nothing of a row that it may write and not read', async () => {
    expect(await refusalOf('updateOrder(orderId: 3, set: { freight: 1 }) { note }', mover)).toBe('FORBIDDEN')
    expect(await refusalOf('deleteOrder(orderId: 3) { note }', mover)).toMatch(/FORBIDDEN|FOREIGN_KEY_VIOLATION/)
    for (const guess of [7003, 0]) {
      const where = `where: { freight: { eq: ${guess} } }`
      expect(await refusalOf(`updateOrder(orderId: 3, set: { note: "" }, ${where}) { __typename }`, mover)).toBe(
        'CONFLICT',
      )
      const bulk = await shop.data(`mutation { deleteOrders(${where}, maxRows: 0) { count } }`, {}, mover)
      expect(bulk.deleteOrders.count).toBe(0)
    }
  })

  it('may create without reading, if it selects only __typename', async () => {
    const dropBox = await signedIn({ role: 'dropBox' })
    expect(await refusalOf('createAudit(input: { auditId: 9 }) { auditId }', dropBox)).toBe('FORBIDDEN')
    await shop.data('mutation { createAudit(input: { auditId: 9 }) { __typename } }', {}, dropBox)
    expect((await shop.contents()).Audits).toHaveLength(2)
  })
})
