import { openDatabase } from '../index.js'
import { liveServer, sqlite, sqlServer, type TestDatabase } from '../test/support/providers.js'
import { createOnLiveServer, samplesMissing } from '../test/support/samples.js'

const [CUSTOMERS, ORDERS, PRODUCTS] = [91, 830, 77]
const ROWS_AT_ONCE = 200

/** The columns of Northwind that the benchmark reads, for where Northwind itself is not at hand. */
const DDL = [
  'CREATE TABLE Customers (CustomerID nchar(5) NOT NULL PRIMARY KEY, CompanyName nvarchar(40) NOT NULL)',
  `CREATE TABLE Products (ProductID integer NOT NULL PRIMARY KEY, ProductName nvarchar(40) NOT NULL,
    UnitPrice decimal(15,4), UnitsInStock smallint)`,
  `CREATE TABLE Orders (OrderID integer NOT NULL PRIMARY KEY, CustomerID nchar(5) REFERENCES Customers (CustomerID),
    ShipCity nvarchar(15), Freight decimal(15,4))`,
  `CREATE TABLE "Order Details" (OrderID int NOT NULL REFERENCES Orders (OrderID),
    ProductID int NOT NULL REFERENCES Products (ProductID), UnitPrice decimal(15,4) NOT NULL,
    Quantity smallint NOT NULL, PRIMARY KEY (OrderID, ProductID))`,
  'CREATE INDEX OrdersByCustomer ON Orders (CustomerID)',
]

type Cells = (string | number)[]

function upTo(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index + 1)
}

function customerId(number: number): string {
  return `C${String(number).padStart(4, '0')}`
}

function contents(): Record<string, Cells[]> {
  return {
    Customers: upTo(CUSTOMERS).map((number) => [customerId(number), `Company number ${number}`]),
    Products: upTo(PRODUCTS).map((id) => [id, `Product number ${id}`, id * 1.25, 100]),
    Orders: upTo(ORDERS).map((id) => [id, customerId((id % CUSTOMERS) + 1), `City ${id % 70}`, id * 0.5]),
    '"Order Details"': upTo(ORDERS).flatMap((id) =>
      upTo((id % 4) + 1).map((line) => [id, ((id * 7 + line * 13) % PRODUCTS) + 1, line * 2.5, line]),
    ),
  }
}

async function fill(connection: string): Promise<void> {
  const db = await openDatabase(connection)
  try {
    for (const [table, rows] of Object.entries(contents())) {
      while (rows.length > 0) {
        const some = rows.splice(0, ROWS_AT_ONCE)
        const values = Object.fromEntries(some.map((row, index) => [`row${index}`, row]))
        await db.execute(`INSERT INTO ${table} VALUES ${some.map((_, index) => `(@row${index})`).join()}`, values)
      }
    }
  } finally {
    await db.close()
  }
}

export async function createShop(): Promise<TestDatabase & { description: string }> {
  if (liveServer && !samplesMissing) {
    return { ...(await createOnLiveServer('northwind')), description: 'Northwind on the live server' }
  }
  const provider = liveServer ? sqlServer : sqlite
  const database = await provider.create(DDL)
  await fill(database.connection)
  return { ...database, description: `a stand-in for Northwind on ${provider.name}` }
}
