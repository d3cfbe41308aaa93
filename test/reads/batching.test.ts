import { expect, it } from 'vitest'
import { useGateway } from '../support/gateway.js'
import { onEachProvider } from '../support/suites.js'
import { idsOf, insert, range } from './support.js'

const BOOKS = 2500
const AWKWARD_CODES = ['a"b', 'a\\b', '~22', "it's", '[1]', 'é😀', '']

/** `collation` makes SQLite ignore case, as the server does. */
function ddl(collation: string, prefix: string): string[] {
  const chunks = [0, 1000, 2000].map((from) => range(Math.min(1000, BOOKS - from)).map((n) => from + n))
  const quoted = AWKWARD_CODES.map((code) => `${prefix}'${code.replaceAll("'", "''")}'`)
  return [
    'CREATE TABLE Shelves (Id int NOT NULL PRIMARY KEY, Label nvarchar(20) NULL)',
    `CREATE TABLE Books (Id int NOT NULL PRIMARY KEY, ShelfId int NULL REFERENCES Shelves (Id),
      Title nvarchar(20) NULL, Blurb nvarchar(200) NULL, Price decimal(9,2) NULL)`,
    'CREATE TABLE Reviews (Id int NOT NULL PRIMARY KEY, BookId int NOT NULL REFERENCES Books (Id), Stars int NULL)',
    'CREATE INDEX IX_Reviews_BookId ON Reviews (BookId)',
    `CREATE TABLE Codes (Code nvarchar(10) ${collation} NOT NULL PRIMARY KEY)`,
    `CREATE TABLE Uses (Id int NOT NULL PRIMARY KEY, Code nvarchar(10) ${collation} NULL REFERENCES Codes (Code))`,
    "INSERT INTO Shelves VALUES (0, 'zero'), (1, 'one'), (2, 'two'), (3, 'bare')",
    ...chunks.map((ids) =>
      insert(
        'Books',
        ids.map((id) => [id, id % 3, `'T${id}'`, 'NULL', `${id}.25`]),
      ),
    ),
    'INSERT INTO Reviews SELECT Id, Id, 2000000000 FROM Books',
    'INSERT INTO Reviews VALUES (9001, 1, 2000000001), (9002, 1, NULL)',
    insert('Codes', [["'abc'"], ...quoted.map((code) => [code])]),
    insert('Uses', [[1, "'abc'"], [2, "'ABC'"], ...quoted.map((code, index) => [10 + index, code])]),
  ]
}

onEachProvider('selecting and batching', (provider) => {
  const api = useGateway(provider, { sqlite: ddl('COLLATE NOCASE', ''), sqlServer: ddl('', 'N') })

  async function columnsFor(query: string, variables?: object): Promise<string[]> {
    const { sql, errors } = await api.ask(query, variables)
    expect(errors).toBeUndefined()
    return ['ShelfId', 'Title', 'Blurb', 'Price'].filter((column) => sql[0]?.sql.includes(column))
  }

  it('selects only the columns that fragments, aliases and relations need', async () => {
    expect(await columnsFor('{ book(id: 1) { __typename } }')).toEqual([])
    expect(await columnsFor('{ book(id: 1) { price: title shelf { label } } }')).toEqual(['ShelfId', 'Title'])
    const spread = `{ books { a: nodes { ...Named } ... { edges { node { ... on Book { price } } } } } }
      fragment Named on Book { title }`
    expect(await columnsFor(spread)).toEqual(['Title', 'Price'])
  })

  it('heeds @skip and @include afresh for each set of variables', async () => {
    const query = 'query ($on: Boolean!) { books { nodes { title @skip(if: $on) ... @include(if: $on) { blurb } } } }'
    expect(await columnsFor(query, { on: true })).toEqual(['Blurb'])
    expect(await columnsFor(query, { on: false })).toEqual(['Title'])
  })

  it('merges a fragment with what stands beside it at each place where it is spread', async () => {
    const data = await api.data(`{ a: book(id: 1) { ...On shelf { label } } b: book(id: 2) { ...On } }
      fragment On on Book { shelf { id } }`)
    expect(data).toEqual({ a: { shelf: { id: 1, label: 'one' } }, b: { shelf: { id: 2 } } })
  })

  it('reads by key in one round trip, also for many keys, and gives null for none', async () => {
    const { data, sql } = await api.ask(
      '{ a: book(id: 1) { title } b: book(id: 2) { title } c: book(id: -1) { title } }',
    )
    expect(data).toEqual({ a: { title: 'T1' }, b: { title: 'T2' }, c: null })
    expect(sql).toHaveLength(1)
  })

  it('counts without reading rows', async () => {
    const { data, sql } = await api.ask('{ books { totalCount } }')
    expect(data.books.totalCount).toBe(BOOKS)
    expect(sql.map(({ rows }) => rows)).toEqual([1])
  })

  it('takes one round trip for each relation with over 2,100 keys', async () => {
    const { data, sql, errors } = await api.ask(`{ shelves { nodes { books(first: 1000) { nodes {
      id reviews(first: 1) { totalCount nodes { book { title } } } } } } } }`)
    expect(errors).toBeUndefined()
    expect(sql).toHaveLength(4)
    const books = range(3).flatMap((shelf) => data.shelves.nodes[shelf].books.nodes)
    expect(books.sort((one, other) => one.id - other.id)).toEqual(
      range(BOOKS).map((id) => ({
        id,
        reviews: { totalCount: id === 1 ? 3 : 1, nodes: [{ book: { title: `T${id}` } }] },
      })),
    )
  })

  it('pages each parent in SQL, and keeps the arguments of aliases apart', async () => {
    const { data, sql } = await api.ask(`{ shelves { nodes {
      top: books(first: 2, orderBy: [{ price: DESC }]) { nodes { id } }
      next: books(first: 1, offset: 1, where: { id: { gt: 9 } }) { nodes { id } } } } }`)
    expect(
      range(4).map((shelf) => [idsOf(data.shelves.nodes[shelf].top), idsOf(data.shelves.nodes[shelf].next)]),
    ).toEqual([
      [[2499, 2496], [15]],
      [[2497, 2494], [13]],
      [[2498, 2495], [14]],
      [[], []],
    ])
    expect(sql.map(({ rows }) => rows).sort()).toEqual([3, 4, 6])
  })

  it('aggregates exactly, over all matching rows, in one round trip for all parents', async () => {
    const { data, sql } = await api.ask(`{ shelves(offset: 2) { nodes { books(first: 1, where: { id: { lt: 9 } }) {
      totalCount nodes { id } aggregate { sum { price } avg { id price } min { title } max { price } } } } } }`)
    const [full, bare] = data.shelves.nodes
    expect(full.books).toEqual({
      totalCount: 3,
      nodes: [{ id: 2 }],
      aggregate: {
        sum: { price: '15.75' },
        avg: { id: '5.000000', price: '5.250000' },
        min: { title: 'T2' },
        max: { price: '8.25' },
      },
    })
    expect(bare.books.aggregate).toEqual({
      sum: { price: null },
      avg: { id: null, price: null },
      min: { title: null },
      max: { price: null },
    })
    expect(sql).toHaveLength(2)
  })

  it('sums ints without overflow, and averages without NULLs or truncation', async () => {
    const { book } = await api.data('{ book(id: 1) { reviews { aggregate { sum { stars } avg { stars } } } } }')
    expect(book.reviews.aggregate).toEqual({ sum: { stars: '4000000001' }, avg: { stars: '2000000000.500000' } })
  })

  it('matches batched keys by the comparison of the database', async () => {
    const data = await api.data(`{
      upper: code(code: "ABC") { code } padded: code(code: "abc  ") { code } long: code(code: "abcdefghijkl") { code }
      uses(first: 2) { nodes { codeByCode { code usesByCode { totalCount } } } } }`)
    const found = { codeByCode: { code: 'abc', usesByCode: { totalCount: 2 } } }
    expect(data).toEqual({
      upper: { code: 'abc' },
      padded: provider.key === 'sqlServer' ? { code: 'abc' } : null,
      long: null,
      uses: { nodes: [found, found] },
    })
  })

  it('batches keys that JSON would have to escape', async () => {
    const { uses } = await api.data('{ uses(offset: 2) { nodes { codeByCode { code usesByCode { nodes { id } } } } } }')
    expect(uses.nodes).toEqual(
      AWKWARD_CODES.map((code, index) => ({ codeByCode: { code, usesByCode: { nodes: [{ id: 10 + index }] } } })),
    )
  })

  it('takes more values in a filter than a statement takes parameters', async () => {
    const query = 'query ($where: BookWhere) { books(where: $where, first: 1) { totalCount nodes { id } } }'
    const long = await api.data(query, { where: { id: { in: range(3000).map((n) => n + 1) } } })
    const many = await api.data(query, {
      where: { or: range(140).map((list) => ({ id: { in: range(16).map((n) => list * 16 + n) } })) },
    })
    expect([long.books.totalCount, many.books.totalCount]).toEqual([BOOKS - 1, 2240])
  })
})
