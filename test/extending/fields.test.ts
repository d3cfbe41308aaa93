import { GraphQLError } from 'graphql'
import { beforeEach, expect, it } from 'vitest'
import { type Extend, sql } from '../../index.js'
import { gate, ITEMS, idsIn, insert } from '../library/fixture.js'
import { useGateway } from '../support/gateway.js'
import { onEachProvider } from '../support/suites.js'

const DDL = [
  ITEMS,
  'CREATE TABLE Rates (Code varchar(3) NOT NULL, ValidOn date NOT NULL, Rate decimal(9,4) NOT NULL, PRIMARY KEY (Code, ValidOn))',
  "INSERT INTO Rates VALUES ('EUR', '2024-02-29', 1.5)",
  'CREATE VIEW Totals AS SELECT SUM(Amount) AS GrandTotal FROM Items',
]

onEachProvider('hand-written fields', (provider) => {
  const batches: number[][] = []
  let amountOf: (id: number) => Promise<number>
  const extend: Extend = (builder, { db, types, loader }) => {
    amountOf = loader(async (ids: readonly number[]) => {
      batches.push([...ids])
      const rows = await db.query(sql`SELECT Id AS id, Amount AS amount FROM Items WHERE Id IN (${ids})`)
      return ids.map(
        (id) => (rows.find((row) => row.id === id)?.amount as number) ?? new GraphQLError(`No item ${id}.`),
      )
    })
    const Notice = builder
      .objectRef<{ text: string }>('Notice')
      .implement({ fields: (t) => ({ text: t.exposeString('text') }) })
    const Found = builder.unionType('Found', {
      types: [types.Item, Notice],
      resolveType: (value) => ('text' in value ? Notice : types.Item),
    })
    const items = { type: [types.Item], nullable: { list: true, items: true } } as const
    builder.objectField(types.Item, 'stored', (t) => t.int({ resolve: (item) => amountOf(item.id as number) }))
    builder.queryFields((t) => ({
      one: t.field({ type: types.Item, args: { id: t.arg.int() }, resolve: (_root, { id }) => ({ id }) }),
      byAmount: t.field({ ...items, resolve: () => db.query('SELECT id AS ID FROM Items ORDER BY Amount DESC') }),
      patchy: t.field({
        ...items,
        resolve: () => [{ id: 1 }, null, Promise.reject(new GraphQLError('No.')), { id: 99 }],
      }),
      noList: t.field({ ...items, resolve: () => ({ rows: [{ id: 1 }] }) as never }),
      found: t.field({ type: [Found], resolve: () => [{ id: 2 }, { text: 'hello' }, { id: 1 }] }),
      rawRates: t.field({ type: [types.Rate], resolve: () => db.query('SELECT * FROM Rates') }),
      rawTotals: t.field({ type: [types.Total], resolve: () => db.query('SELECT * FROM Totals') }),
      amountOf: t.int({ args: { id: t.arg.int({ required: true }) }, resolve: (_root, { id }) => amountOf(id) }),
      long: t.field({ type: [Notice], resolve: () => Array(100).fill({ text: 'x'.repeat(1000) }) }),
    }))
    builder.mutationFields((t) => ({
      add: t.field({
        type: types.Item,
        args: { id: t.arg.int({ required: true }) },
        resolve: (_root, { id }) => insert(db, id, id).then(() => ({ id })),
      }),
      swallow: t.boolean({ resolve: () => insert(db, 1).then(Boolean, () => false) }),
    }))
  }
  const shop = useGateway(provider, DDL, { extend, limits: { responseBytes: 150_000 } })

  beforeEach(async () => {
    await shop.direct.execute('DELETE FROM Items')
    await shop.direct.execute('INSERT INTO Items VALUES (1, 10), (2, 30), (3, 20)')
    batches.length = 0
  })

  it('return a generated type by its key, and null for a key that matches no row', async () => {
    const { data, sql } = await shop.ask(
      '{ a: one(id: 1) { amount } b: one(id: 2) { amount } c: one(id: 9) { amount } }',
    )
    expect(data).toEqual({ a: { amount: 10 }, b: { amount: 30 }, c: null })
    expect(sql).toHaveLength(1)
  })

  it("return a list in their own order, under the SQL's own spelling of the key", async () => {
    const { data, sql } = await shop.ask('{ byAmount { id amount } }')
    expect(data.byAmount.map(({ amount }) => amount)).toEqual([30, 20, 10])
    expect(sql).toHaveLength(2)
  })

  it('return rows of db.query with a composite key, or of a view with none', async () => {
    expect(await shop.data('{ rawRates { code validOn rate } rawTotals { grandTotal } }')).toEqual({
      rawRates: [{ code: 'EUR', validOn: '2024-02-29', rate: '1.5000' }],
      rawTotals: [{ grandTotal: expect.toSatisfy((total) => Number(total) === 60) }],
    })
  })

  it("return a union of a generated type and one of the user's", async () => {
    expect((await shop.data('{ found { __typename ... on Item { amount } ... on Notice { text } } }')).found).toEqual([
      { __typename: 'Item', amount: 30 },
      { __typename: 'Notice', text: 'hello' },
      { __typename: 'Item', amount: 10 },
    ])
  })

  it('fail one item of a list alone', async () => {
    expect(await shop.ask('{ patchy { amount } }')).toMatchObject({
      data: { patchy: [{ amount: 10 }, null, null, null] },
      errors: [{ message: 'No.', path: ['patchy', 2] }],
    })
  })

  it.each(['one', 'noList'])('fail where %s gives no key, or no list', async (field) => {
    expect(await shop.ask(`{ ${field} { amount } }`)).toMatchObject({
      data: { [field]: null },
      errors: [{ path: [field] }],
    })
  })

  it('count towards the size of a response', async () => {
    expect((await shop.data('{ long { text } }')).long).toHaveLength(100)
    expect((await shop.ask('{ long { a: text b: text } }')).code).toBe('LIMIT_EXCEEDED')
  })

  it('batch through the loader, with each key once and an error for one key alone', async () => {
    const { data, errors } = await shop.ask('{ a: amountOf(id: 1) b: amountOf(id: 9) c: amountOf(id: 1) }')
    expect(data).toEqual({ a: 10, b: null, c: 10 })
    expect(errors).toMatchObject([{ message: 'No item 9.' }])
    expect(batches).toEqual([[1, 9]])
  })

  it("join the request's transaction, where the loader sees each write", async () => {
    const { data, sql } = await shop.ask(`mutation { add(id: 4) { stored }
      updateItem(id: 4, increment: { amount: 1 }) { stored } }`)
    expect(data).toEqual({ add: { stored: 4 }, updateItem: { stored: 5 } })
    expect(new Set(sql.map(({ connection }) => connection)).size).toBe(1)
  })

  it('roll back with the request, even where they catch the failure', async () => {
    expect(await shop.ask('mutation { add(id: 4) { id } swallow }')).toMatchObject({
      data: null,
      transaction: { outcome: 'ROLLED_BACK' },
    })
    expect(await idsIn(shop.direct)).toEqual([1, 2, 3])
  })

  it("never put the keys of a caller outside a transaction in that transaction's batch", async () => {
    const [inside, together] = [gate(), gate()]
    const writing = shop.gateway.db.transaction(async () => {
      await insert(shop.gateway.db, 4, 7)
      inside.open()
      await together.opened
      return amountOf(4)
    })
    await inside.opened
    const reading = together.opened.then(() => amountOf(1))
    together.open()
    expect(await Promise.all([writing, reading])).toEqual([7, 10])
    expect(batches.sort()).toEqual([[1], [4]])
  })
})
