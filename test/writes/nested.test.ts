import { expect, it } from 'vitest'
import { useGateway } from '../support/gateway.js'
import { onEachProvider } from '../support/suites.js'
import { committed, connectionsOf, ddlOf, refusal } from './fixture.js'

const DDL = ddlOf(({ identityKey, newGuid }) => [
  `CREATE TABLE Buyers (BuyerId UNIQUEIDENTIFIER NOT NULL DEFAULT ${newGuid} PRIMARY KEY, Name NVARCHAR(20) NOT NULL)`,
  `CREATE TABLE Carts (CartId ${identityKey}, BuyerId UNIQUEIDENTIFIER NOT NULL REFERENCES Buyers (BuyerId),
    Label NVARCHAR(20) NULL)`,
  `CREATE TABLE Items (CartId INT NOT NULL REFERENCES Carts (CartId), Place INT NOT NULL CHECK (Place > 0),
    PRIMARY KEY (CartId, Place))`,
  'CREATE TABLE Receipts (CartId INT NOT NULL PRIMARY KEY REFERENCES Carts (CartId), Total INT NOT NULL)',
  `CREATE TABLE Settings (Name VARCHAR(20) NOT NULL PRIMARY KEY, Level INT NOT NULL, Note VARCHAR(20) NULL DEFAULT 'new',
    Slug VARCHAR(20) NOT NULL UNIQUE)`,
  `CREATE TABLE Remarks (RemarkId ${identityKey}, SettingId VARCHAR(20) NOT NULL REFERENCES Settings (Name))`,
])

onEachProvider('nested create and upsert', (provider) => {
  const api = useGateway(provider, DDL)

  it('creates a parent, children and a one-to-one, passing generated keys along', async () => {
    const { createCart } = await api.data(`mutation {
      createCart(input: { buyer: { name: "Ada" }, items: [{ place: 1 }, { place: 2 }], receipt: { total: 7 } }) {
        cartId buyerId buyer { buyerId name } items { nodes { cartId place } } receipt { cartId total }
      }
    }`)
    const { cartId, buyerId } = createCart
    expect(createCart).toMatchObject({
      buyer: { buyerId, name: 'Ada' },
      items: { nodes: [1, 2].map((place) => ({ cartId, place })) },
      receipt: { cartId, total: 7 },
    })
  })

  it('takes the same round trips for any number of nested rows, and gives each its own children', async () => {
    const create = (count: number) => {
      const input = Array.from({ length: count }, (_, n) => ({
        name: `b${n}`,
        carts: [1, 2].map((cart) => ({ label: `b${n}`, items: [{ place: n + cart }] })),
      }))
      const selection = 'name carts { nodes { label items { nodes { place } } } }'
      return api.ask(`mutation ($input: [BuyerCreateInput!]!) { createBuyers(input: $input) { ${selection} } }`, {
        input,
      })
    }
    const [few, many] = [await create(2), await create(40)]
    expect(many.sql).toHaveLength(few.sql.length)
    expect(connectionsOf(many)).toBe(1)
    expect(many.data.createBuyers).toEqual(
      Array.from({ length: 40 }, (_, n) => ({
        name: `b${n}`,
        carts: { nodes: [1, 2].map((cart) => ({ label: `b${n}`, items: { nodes: [{ place: n + cart }] } })) },
      })),
    )
  })

  it.each([
    ['buyer: { name: "Zed" }, items: [{ place: 1 }, { place: 0 }]', { code: 'CHECK_VIOLATION', table: 'Items' }],
    ['buyer: { name: "Zed" }, items: [{ place: 1, cartId: -1 }]', { field: 'input.items[0].cartId' }],
    ['buyer: { name: "Zed" }, buyerId: "6f9619ff-8b86-d011-b42d-00c04fc964ff"', { field: 'input.buyerId' }],
    [
      'buyer: { name: "Zed", carts: [{ label: "far too long for its column" }] }',
      { field: 'input.buyer.carts[0].label' },
    ],
    ['label: "no buyer"', { code: 'NOT_NULL_VIOLATION', table: 'Carts', column: 'BuyerId' }],
  ])('leaves nothing of { %s }', async (input, error) => {
    expect(refusal(await api.ask(`mutation { createCart(input: { ${input} }) { cartId } }`))).toMatchObject(error)
    expect(await committed(api, "Buyers WHERE Name = 'Zed'")).toBe(0)
  })

  const UPSERT = `mutation ($input: SettingCreateInput!) {
    upsertSetting(input: $input) { level note remarks { totalCount } }
  }`
  const upsert = (input: object) => api.ask(UPSERT, { input })

  it('upserts: creates, then changes only the fields given, and adds nested rows each time', async () => {
    const row = { name: 'a', slug: 'a', remarks: [{}] }
    const answers = [
      await upsert({ ...row, level: 1 }),
      await upsert({ ...row, level: 2, note: 'kept' }),
      await upsert({ ...row, level: 3 }),
    ]
    expect(answers.map(({ data }) => data.upsertSetting)).toEqual(
      ['new', 'kept', 'kept'].map((note, at) => ({ level: at + 1, note, remarks: { totalCount: at + 1 } })),
    )
  })

  it('upserts one new key from many requests at once', async () => {
    for (const name of ['x', 'y', 'z']) {
      const levels = [1, 2, 3, 4, 5, 6]
      const answers = await Promise.all(levels.map((level) => upsert({ name, slug: name, level })))
      expect(answers.map(({ errors, data }) => errors ?? data.upsertSetting.level)).toEqual(levels)
      expect(await committed(api, `Settings WHERE Name = '${name}'`)).toBe(1)
    }
  })

  it('upserts a key that another transaction is inserting meanwhile', async () => {
    const { waiting } = await api.direct.transaction(async () => {
      await api.direct.execute("INSERT INTO Settings VALUES ('raced', 1, 'theirs', 'raced')")
      const waiting = api.direct.transaction(() => upsert({ name: 'raced', slug: 'raced', level: 2 }), {
        propagation: 'suppress',
      })
      await expect.poll(() => api.gateway.db.stats().inUse, { timeout: 15_000 }).toBe(1)
      return { waiting }
    })
    expect((await waiting).data.upsertSetting).toMatchObject({ level: 2, note: 'theirs' })
  })

  it('does not take a clash on another unique key for a race', async () => {
    await upsert({ name: 'first', slug: 'taken', level: 1 })
    const answer = await upsert({ name: 'second', slug: 'taken', level: 2 })
    expect(refusal(answer)).toMatchObject({ code: 'UNIQUE_VIOLATION', table: 'Settings' })
  })

  it('needs the key of an upsert even where it has a default, and has no upsert for an identity', async () => {
    const answer = await api.ask('mutation { upsertBuyer(input: { name: "Ada" }) { name } }')
    expect(refusal(answer)).toMatchObject({ code: 'BAD_USER_INPUT', field: 'input.buyerId' })
    expect((await api.ask('mutation { upsertCart(input: {}) { cartId } }')).code).toBe('GRAPHQL_VALIDATION_FAILED')
  })
})
