import { beforeEach } from 'vitest'
import type { Config } from '../../index.js'
import { type GatewayFixture, type TestConfig, useGateway } from '../support/gateway.js'
import type { TestProvider } from '../support/providers.js'
import { SECRET } from './tokens.js'

const TABLES = [
  `CREATE TABLE Customers (CustomerId varchar(10) NOT NULL PRIMARY KEY, Email varchar(40) NOT NULL UNIQUE,
     Region varchar(20), TaxCode varchar(20) NOT NULL UNIQUE)`,
  'CREATE TABLE Profiles (CustomerId varchar(10) NOT NULL PRIMARY KEY REFERENCES Customers (CustomerId), Bio varchar(40))',
  'CREATE TABLE Products (ProductId int NOT NULL PRIMARY KEY, Name varchar(40), Listed int NOT NULL, Cost int)',
  `CREATE TABLE Orders (OrderId int NOT NULL PRIMARY KEY, CustomerId varchar(10) REFERENCES Customers (CustomerId),
     Freight int, Note varchar(40), Margin int)`,
  `CREATE TABLE Items (ItemId int NOT NULL PRIMARY KEY, OrderId int NOT NULL REFERENCES Orders (OrderId),
     ProductId int REFERENCES Products (ProductId), Quantity int)`,
  'CREATE TABLE Tags (TagId int NOT NULL PRIMARY KEY, Name varchar(40), Shared int NOT NULL)',
  `CREATE TABLE OrderTags (OrderId int NOT NULL REFERENCES Orders (OrderId), TagId int NOT NULL REFERENCES Tags (TagId),
     PRIMARY KEY (OrderId, TagId))`,
  'CREATE TABLE Audits (AuditId int NOT NULL PRIMARY KEY, OrderId int REFERENCES Orders (OrderId), Remark varchar(40))',
  'CREATE TABLE Wages (Amount int, Person varchar(20))',
  'CREATE TABLE Members (Passport varchar(20) NOT NULL PRIMARY KEY, Nickname varchar(20))',
]

/** Whatever Ann may not see holds the word SECRET or a number from 7000 up. */
const ROWS = {
  Customers: "('ann', 'ann@example.com', 'north', 'SECRET-a'), ('bob', 'SECRET@example.com', 'SECRET', 'SECRET-b')",
  Profiles: "('ann', 'Reads a lot'), ('bob', 'SECRET')",
  Products: "(1, 'Pen', 1, 7001), (2, 'Ink', 1, 7002), (3, 'SECRET', 0, 7003)",
  Orders: `(1, 'ann', 10, 'first', 7001), (2, 'ann', 20, 'second', 7002), (3, 'bob', 7003, 'SECRET', 7003),
    (4, NULL, 7004, 'SECRET', 7004), (5, 'ann', 5, NULL, 7005)`,
  Items: '(1, 1, 1, 1), (2, 1, 3, 2), (3, 2, 2, 3), (4, 3, 1, 7004), (5, 4, 2, 7005)',
  Tags: "(1, 'gift', 1), (2, 'SECRET', 0), (3, 'rush', 1)",
  OrderTags: '(1, 1), (1, 2), (2, 2), (3, 1), (3, 3)',
  Audits: "(1, 1, 'SECRET')",
  Wages: "(7002, 'Al'), (7001, 'Cy'), (7003, 'Bo')",
  Members: "('SECRET-2', 'Al'), ('SECRET-1', 'Cy'), ('SECRET-3', 'Bo')",
}
export const FORBIDDEN_VALUE = /SECRET|\b7\d{3}\b/

const own = { customerId: { eq: '$claims.sub' } }
const ofOwnOrder = { where: { order: own } }
const orderColumns = ['orderId', 'customerId', 'freight', 'note']

export const ROLES: Config['roles'] = {
  admin: '*',
  anonymous: { Product: { read: { where: { listed: { eq: 1 } }, columns: ['productId', 'name'] } } },
  customer: {
    Customer: { read: { where: own, columns: ['customerId', 'email', 'region'] } },
    Profile: { read: { where: own } },
    Product: { read: { where: { listed: { eq: 1 } }, columns: ['productId', 'name', 'listed'] } },
    Order: {
      read: { where: own, columns: orderColumns },
      create: { where: { ...own, freight: { lt: 100 } }, columns: orderColumns },
      update: { where: { ...own, freight: { lt: 100 } }, columns: orderColumns },
      delete: { where: own },
    },
    Item: {
      read: ofOwnOrder,
      create: { where: { order: own, quantity: { lt: 100 } } },
      update: ofOwnOrder,
      delete: ofOwnOrder,
    },
    Tag: { read: { where: { shared: { eq: 1 } } } },
    OrderTag: { read: ofOwnOrder },
    Wage: { read: { columns: ['person'] } },
    Member: { read: { columns: ['nickname'] } },
    Query: { anyOrder: true, everyOrder: true, report: true },
    Mutation: { touchOrder: true },
  },
  /** Every row, but other columns than a customer's. */
  accountant: { Order: { read: { columns: ['orderId', 'margin'] }, marginClass: true } },
  manager: { Order: { read: { where: { customer: { region: { in: '$claims.org.regions' } } } } } },
  prefixed: { Order: { read: { where: { note: { startsWith: '$claims.prefix' } } } } },
  outsider: { Order: { read: { where: { not: { orderId: { eq: '$claims.order' } } } } } },
  mover: { Order: { read: { where: own }, update: true, delete: true } },
  dropBox: { Audit: { create: true } },
  teller: { Mutation: { beginTransaction: true }, monitor: true },
}

const extend: Config<'Order'>['extend'] = (builder, { db, types }) => {
  const everyOrder = () => db.query<object>('SELECT * FROM Orders ORDER BY OrderId')
  const byId = (_root: unknown, { id }: { id: number }) => ({ orderId: id, note: 'SECRET' })
  const report = builder.objectRef<object[]>('Report').implement({
    fields: (t) => ({ last: t.field({ type: types.Order, resolve: (rows) => rows[3] }) }),
  })
  builder.queryFields((t) => ({
    anyOrder: t.field({ type: types.Order, args: { id: t.arg.int({ required: true }) }, resolve: byId }),
    everyOrder: t.field({ type: [types.Order], nullable: { list: false, items: true }, resolve: everyOrder }),
    report: t.field({ type: report, resolve: everyOrder }),
    motto: t.string({ resolve: () => 'SECRET' }),
  }))
  builder.mutationFields((t) => ({
    touchOrder: t.field({ type: types.Order, args: { id: t.arg.int({ required: true }) }, resolve: byId }),
    dropAudits: t.boolean({ resolve: () => db.execute('DELETE FROM Audits').then(() => true) }),
  }))
  builder.objectField(types.Order, 'marginClass', (t) => t.string({ resolve: ({ margin }) => `class ${margin}` }))
}

export interface Shop extends GatewayFixture {
  /** Every row of every table, as committed. */
  contents(): Promise<Record<string, object[]>>
}

/** A shop with auth on, whose rows are put back before each test. */
export function useShop(provider: TestProvider, config?: TestConfig): Shop {
  const names = Object.keys(ROWS)
  const settings = { auth: { secret: SECRET }, roles: ROLES, extend: extend as Config['extend'], ...config }
  const shop = useGateway(provider, TABLES, settings)
  const emptying = names.toReversed().map((name) => `DELETE FROM ${name}`)
  const filling = Object.entries(ROWS).map(([name, rows]) => `INSERT INTO ${name} VALUES ${rows}`)
  beforeEach(async () => void (await shop.direct.execute([...emptying, ...filling].join('; '))))
  const rowsOf = async (name: string) => [name, await shop.direct.query(`SELECT * FROM ${name} ORDER BY 1, 2`)]
  return Object.assign(shop, { contents: async () => Object.fromEntries(await Promise.all(names.map(rowsOf))) })
}
