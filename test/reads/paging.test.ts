import fc from 'fast-check'
import { expect, it } from 'vitest'
import type { Json } from '../support/client.js'
import { useGateway } from '../support/gateway.js'
import { onEachProvider } from '../support/suites.js'
import { COLUMNS, ITEM_COUNT, ITEMS } from './items.js'
import { idsOf, PAGE_INFO, pageThrough, range } from './support.js'

type Sort = [column: string, direction: string][]

const SORTABLE = [...Object.keys(COLUMNS), 'id', 'bin.name', 'bin.size']
const sorts = fc.uniqueArray(fc.tuple(fc.constantFrom(...SORTABLE), fc.constantFrom('ASC', 'DESC')), {
  minLength: 1,
  maxLength: 3,
  selector: ([column]) => column,
})

function orderByOf(sort: Sort): object[] {
  return sort.map(([path, direction]) =>
    path.split('.').reduceRight<Json>((inner, name) => ({ [name]: inner }), direction),
  )
}

onEachProvider('pages', (provider) => {
  const api = useGateway(provider, ITEMS)

  async function expectedIds(sort: Sort, where = '1 = 1'): Promise<number[]> {
    const total = sort.some(([column]) => column === 'id') ? sort : [...sort, ['id', 'ASC']]
    const terms = total.map(([column = '', direction]) => `${column.includes('.') ? '' : 'i.'}${column} ${direction}`)
    const rows = await api.direct.query<{ id: number }>(
      `SELECT i.id FROM Items AS i LEFT JOIN Bins AS bin ON bin.id = i.binId WHERE ${where} ORDER BY ${terms}`,
    )
    return rows.map(({ id }) => id)
  }

  async function expectExactPages(sort: Sort, size: number): Promise<void> {
    const expected = await expectedIds(sort)
    const query = (paging: string): string => `query ($cursor: String, $orderBy: [ItemOrderBy!]) {
      list: items(orderBy: $orderBy, ${paging}) { nodes { id } ${PAGE_INFO} } }`
    for (const backwards of [false, true]) {
      const nodes = await pageThrough(api, query, { size, backwards, variables: { orderBy: orderByOf(sort) } })
      expect(idsOf({ nodes })).toEqual(expected)
    }
  }

  it.each(Object.keys(COLUMNS))('gives every row once, both ways, by %s', (column) =>
    expectExactPages([[column, 'DESC']], 7),
  )

  it('gives every row once, both ways, for random sorts', async () => {
    await fc.assert(fc.asyncProperty(sorts, fc.integer({ min: 4, max: 13 }), expectExactPages), {
      seed: 3,
      numRuns: 25,
    })
  })

  it('cuts every parent at the same cursors, for random sorts', async () => {
    const query = `query ($orderBy: [ItemOrderBy!], $after: String, $before: String, $first: Int, $last: Int) {
      bins { nodes { id ...Page } } one: bin(id: 1) { id ...Page } }
      fragment Page on Bin { items(orderBy: $orderBy, after: $after, before: $before, first: $first, last: $last) {
        nodes { id } } }`
    const binOf = new Map(
      (await api.direct.query('SELECT id, binId FROM Items')).map((row) => Object.values(row) as [number, number]),
    )
    const ends = fc.tuple(fc.nat(12), fc.integer({ min: 13, max: ITEM_COUNT - 1 }))
    await fc.assert(
      fc.asyncProperty(sorts, ends, fc.boolean(), async (sort, [from, to], backwards) => {
        const orderBy = orderByOf(sort)
        const all = await api.data(
          'query ($orderBy: [ItemOrderBy!]) { items(orderBy: $orderBy) { edges { cursor } } }',
          { orderBy },
        )
        const [after, before] = [from, to].map((index) => all.items.edges[index].cursor)
        const between = (await expectedIds(sort)).slice(from + 1, to)
        const { bins, one } = await api.data(query, { orderBy, after, before, [backwards ? 'last' : 'first']: 2 })
        for (const { id, items } of [...bins.nodes, one]) {
          const own = between.filter((item) => binOf.get(item) === id)
          expect(idsOf(items)).toEqual(backwards ? own.slice(-2) : own.slice(0, 2))
        }
      }),
      { seed: 5, numRuns: 25 },
    )
  })

  it('pages through a filtered many-to-many', async () => {
    const query = (paging: string): string => `query ($cursor: String) { label(id: 2) {
      list: items(where: { id: { gt: 3 } }, orderBy: [{ size: DESC }], ${paging}) { nodes { id } ${PAGE_INFO} } } }`
    const expected = await expectedIds([['size', 'DESC']], 'i.id % 2 = 0 AND i.id > 3')
    for (const backwards of [false, true]) {
      expect(idsOf({ nodes: await pageThrough(api, query, { size: 3, backwards }) })).toEqual(expected)
    }
  })

  it('shows the same values on a page after a cursor as on the first', async () => {
    const query = `query ($after: String, $offset: Int) { items(orderBy: [{ size: DESC }], after: $after, offset: $offset) {
      edges { cursor node { ${Object.keys(COLUMNS)} } } } }`
    const { edges } = (await api.data(query)).items
    expect((await api.data(query, { after: edges[0].cursor, offset: 2 })).items.edges).toEqual(edges.slice(3))
  })

  it('pages a view with repeated rows by offset, both ways', async () => {
    const expected = await api.direct.query('SELECT size FROM sizes ORDER BY flag DESC, size')
    const query = (paging: string): string => `query ($cursor: String) {
      list: sizes(orderBy: [{ flag: DESC }], ${paging}) { nodes { size } ${PAGE_INFO} } }`
    for (const backwards of [false, true])
      expect(await pageThrough(api, query, { size: 7, backwards })).toEqual(expected)
    expect(api.gateway.schema.getQueryType()?.getFields().size).toBeUndefined()
  })

  it.each([
    ['first: 2', [0, 1], false, true],
    ['first: 0', [], false, true],
    ['last: 2', [34, 35], true, false],
    ['first: 36', range(36), false, false],
    ['first: 2, offset: 33', [33, 34], true, true],
    ['offset: 2147483647', [], true, false],
    ['first: null, last: null, after: null, offset: null, where: null, orderBy: null', range(36), false, false],
  ])('answers (%s)', async (args, ids, hasPreviousPage, hasNextPage) => {
    const { items } = await api.data(`{ items(${args}) { totalCount nodes { id } ${PAGE_INFO} } }`)
    expect(idsOf(items)).toEqual(ids)
    expect(items).toMatchObject({ totalCount: ITEM_COUNT, pageInfo: { hasPreviousPage, hasNextPage } })
    expect(items.pageInfo.endCursor === null).toBe(ids.length === 0)
  })

  it('sorts by a column once, however often it is named', async () => {
    const { items } = await api.data('{ items(orderBy: [{ id: DESC }, { id: ASC }], first: 2) { nodes { id } } }')
    expect(idsOf(items)).toEqual([35, 34])
  })

  it.each([
    ['first: -1', 'BAD_USER_INPUT'],
    ['offset: -1', 'BAD_USER_INPUT'],
    ['first: 1, last: 1', 'BAD_USER_INPUT'],
    ['last: 1, offset: 1', 'BAD_USER_INPUT'],
    ['orderBy: [{}]', 'BAD_USER_INPUT'],
    ['orderBy: [{ size: ASC, name: DESC }]', 'BAD_USER_INPUT'],
    ['first: 1001', 'LIMIT_EXCEEDED'],
  ])('refuses (%s)', async (args, code) => {
    expect(await api.ask(`{ items(${args}) { nodes { id } } }`)).toMatchObject({ code, sql: [] })
  })

  it('goes on from a cursor whose row has gone, and holds 100 rows by default', async () => {
    await api.direct.execute(`INSERT INTO Labels VALUES ${range(150).map((n) => `(${100 + n})`)}`)
    const query = 'query ($after: String) { labels(after: $after) { nodes { id } pageInfo { endCursor } } }'
    const { labels } = await api.data(query)
    expect(labels.nodes).toHaveLength(100)
    await api.direct.execute('DELETE FROM Labels WHERE id BETWEEN 100 AND 196')
    const next = await api.data(query, { after: labels.pageInfo.endCursor })
    expect(idsOf(next.labels)).toEqual(range(53).map((n) => 197 + n))
  })
})
