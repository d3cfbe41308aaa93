import Sqlite from 'better-sqlite3'
import { describe, expect, it } from 'vitest'
import { useGateway } from '../support/gateway.js'
import { sqlite } from '../support/providers.js'

describe('query plans on SQLite', () => {
  const api = useGateway(sqlite, [
    'CREATE TABLE Owners (Id integer PRIMARY KEY, Email text NOT NULL UNIQUE)',
    'CREATE TABLE Pets (Id integer PRIMARY KEY, OwnerId int REFERENCES Owners, Price decimal(9,2), Name text NOT NULL)',
    'CREATE TABLE Sitters (OwnerId int REFERENCES Owners, PetId int REFERENCES Pets, PRIMARY KEY (OwnerId, PetId))',
    ...['OwnerId', 'Price', 'Name'].map((column) => `CREATE INDEX By${column} ON Pets (${column})`),
    "INSERT INTO Owners VALUES (1, 'a'), (2, 'b')",
    "INSERT INTO Pets VALUES (1, 1, NULL, 'w'), (2, 1, 5, 'x'), (3, 2, 5, 'y'), (4, 2, 6, 'z')",
    'INSERT INTO Sitters VALUES (1, 3), (2, 1)',
  ])

  /** How the request's last statement reaches the tables, whose aliases are t0, t1 and so on. */
  async function planOf(query: string, variables?: object): Promise<{ access: string[]; sortsAll: boolean }> {
    const { sql, errors } = await api.ask(query, variables)
    expect(errors).toBeUndefined()
    const text = sql.at(-1)?.sql ?? ''
    const parameters = Object.fromEntries([...text.matchAll(/@(p\d+)/g)].map(([, name]) => [name, 1]))
    const database = new Sqlite(api.connection, { readonly: true })
    try {
      database.function('scopegate_number', { deterministic: true }, (value) => value)
      const rows = database.prepare(`EXPLAIN QUERY PLAN ${text}`).all(parameters) as { detail: string }[]
      const steps = rows.map(({ detail }) => detail)
      return {
        access: steps.filter((step) => /^(SCAN|SEARCH) t\d+\b(?! VIRTUAL)/.test(step)),
        sortsAll: steps.includes('USE TEMP B-TREE FOR ORDER BY'),
      }
    } finally {
      database.close()
    }
  }

  async function expectSeeksOnly(query: string, variables?: object): Promise<string[]> {
    const { access } = await planOf(query, variables)
    expect(access).not.toEqual([])
    expect(access.filter((step) => !step.startsWith('SEARCH') || step.includes('AUTOMATIC'))).toEqual([])
    return access
  }

  it.each(['price: ASC', 'price: DESC', 'name: DESC'])('walks an index to sort by %s', async (order) => {
    expect(await planOf(`{ pets(orderBy: [{ ${order} }]) { nodes { name } } }`)).toEqual({
      access: [expect.stringMatching(/INDEX By(Price|Name)/)],
      sortsAll: false,
    })
  })

  it.each([
    '{ pet(id: 1) { name } }',
    '{ a: ownerByEmail(email: "a") { id } b: ownerByEmail(email: "b") { id } }',
    '{ pets(where: { name: { eq: "x" } }) { nodes { id } } }',
    '{ pets(where: { price: { gt: 1, lt: 2 } }) { nodes { id } } }',
    '{ pets(where: { price: { isNull: true } }) { totalCount } }',
    '{ pets(where: { price: { in: [1, 2] } }) { totalCount } }',
    `{ pets(where: { price: { in: [${[...Array(20).keys()]}] } }) { totalCount } }`,
    '{ owners(where: { id: { eq: 1 }, pets: { some: { price: { gt: 1 } } } }) { totalCount } }',
    '{ pets { nodes { owner { email } } } }',
    '{ owners { nodes { pets { nodes { name } } } } }',
    '{ owners { nodes { pets { totalCount } } } }',
    '{ owners { nodes { petsViaSitter { nodes { name } } } } }',
  ])('seeks for %s', async (query) => {
    await expectSeeksOnly(query)
  })

  it.each([
    ['pets', 'id: ASC', /rowid[<>]/],
    ['pets', 'price: ASC', /Price=\? AND rowid[<>]/],
    ['pets', 'price: DESC', /Price=\? AND rowid[<>]/],
    ['pets', 'name: DESC', /Name=\? AND rowid[<>]/],
    ['sitters', 'ownerId: ASC', /OwnerId=\? AND PetId[<>]/],
  ])('seeks to any cursor of %s by %s, even among ties and NULLs', async (list, order, toTheRow) => {
    const field = (paging: string): string => `${list}(orderBy: [{ ${order} }], ${paging}) { edges { cursor } }`
    for (const { cursor } of (await api.data(`{ all: ${field('')} }`)).all.edges) {
      for (const paging of ['first: 1, after: $cursor', 'last: 1, before: $cursor']) {
        const access = await expectSeeksOnly(`query ($cursor: String) { ${field(paging)} }`, { cursor })
        expect(access).toContainEqual(expect.stringMatching(toTheRow))
      }
    }
  })
})
