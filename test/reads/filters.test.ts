import fc from 'fast-check'
import { expect, it } from 'vitest'
import { useGateway } from '../support/gateway.js'
import { onEachProvider } from '../support/suites.js'
import { COLUMNS, ITEM_COUNT, ITEMS, literal, type Sample } from './items.js'
import { idsOf, range } from './support.js'

/** A filter, and SQL that means the same of the row under an alias. */
interface Filter {
  where: object
  sql(alias: string): string
}

const OPERATORS = { eq: '=', neq: '<>', gt: '>', gte: '>=', lt: '<', lte: '<=' }

function onColumn(column: string, values: Sample[], provider: 'sqlServer' | 'sqlite'): fc.Arbitrary<Filter> {
  const value = fc.constantFrom(...values)
  const written = (each: Sample): string => literal(column, each, provider)
  const filter = (operator: string, operand: unknown, sql: string): Filter => ({
    where: { [column]: { [operator]: operand } },
    sql: (alias) => `${alias}.${column} ${sql}`,
  })
  // Repeated, a short list is long enough to go as JSON.
  const list = fc.tuple(fc.array(value, { minLength: 1, maxLength: 3 }), fc.constantFrom(1, 17), fc.boolean())
  return fc.oneof(
    fc
      .tuple(fc.constantFrom(...Object.entries(OPERATORS)), value)
      .map(([[name, sign], each]) => filter(name, each, `${sign} ${written(each)}`)),
    list.map(([some, times, not]) =>
      filter(
        not ? 'notIn' : 'in',
        range(times).flatMap(() => some),
        `${not ? 'NOT ' : ''}IN (${some.map(written)})`,
      ),
    ),
    fc.boolean().map((isNull) => filter('isNull', isNull, isNull ? 'IS NULL' : 'IS NOT NULL')),
  )
}

function filters(provider: 'sqlServer' | 'sqlite'): fc.Arbitrary<Filter> {
  const column = (name: string) => onColumn(name, COLUMNS[name]?.values ?? [], provider)
  const joined = (part: fc.Arbitrary<Filter>) =>
    fc.tuple(fc.constantFrom('and', 'or'), fc.array(part, { minLength: 1, maxLength: 3 })).map(
      ([word, parts]): Filter => ({
        where: { [word]: parts.map(({ where }) => where) },
        sql: (alias) => `(${parts.map(({ sql }) => sql(alias)).join(` ${word} `)})`,
      }),
    )
  const negated = (part: fc.Arbitrary<Filter>) =>
    part.map(({ where, sql }): Filter => ({ where: { not: where }, sql: (alias) => `NOT (${sql(alias)})` }))
  // Counts, where the gateway uses EXISTS.
  const toMany = (field: string, part: fc.Arbitrary<Filter>, rows: (own: string, other: string) => string) =>
    fc.tuple(fc.constantFrom('some', 'every', 'none'), part).map(
      ([quantifier, { where, sql }]): Filter => ({
        where: { [field]: { [quantifier]: where } },
        sql: (alias) => {
          const all = `SELECT COUNT(*) FROM ${rows(alias, `${alias}x`)}`
          const expected = { some: '> 0', none: '= 0', every: `= (${all})` }[quantifier]
          return `(${all} AND ${sql(`${alias}x`)}) ${expected}`
        },
      }),
    )
  const { item } = fc.letrec<{ item: Filter; bin: Filter }>((tie) => ({
    item: fc.oneof(
      { maxDepth: 3, depthIdentifier: 'filter' },
      fc.oneof(...Object.keys(COLUMNS).map(column)),
      joined(tie('item')),
      negated(tie('item')),
      tie('bin').map(
        ({ where, sql }): Filter => ({
          where: { bin: where },
          sql: (own) => `COALESCE(${own}.binId, 0) IN (SELECT id FROM Bins AS ${own}x WHERE ${sql(`${own}x`)})`,
        }),
      ),
      toMany(
        'labels',
        onColumn('id', [2, 3, 4], provider),
        (own, other) => `ItemLabels AS k JOIN Labels AS ${other} ON ${other}.id = k.labelId WHERE k.itemId = ${own}.id`,
      ),
    ),
    bin: fc.oneof(
      { maxDepth: 3, depthIdentifier: 'filter' },
      fc.oneof(column('name'), onColumn('size', [1, 2, 3], provider)),
      toMany('items', tie('item'), (own, other) => `Items AS ${other} WHERE ${other}.binId = ${own}.id`),
    ),
  }))
  return item
}

onEachProvider('filters', (provider) => {
  const api = useGateway(provider, ITEMS)
  const QUERY = 'query ($where: ItemWhere) { items(where: $where) { totalCount nodes { id name } } }'
  const count = async (where: object): Promise<number> => (await api.data(QUERY, { where })).items.totalCount

  it('agrees with hand-written SQL on random filters', async () => {
    const counts = new Set<number>()
    await fc.assert(
      fc.asyncProperty(filters(provider.key), async ({ where, sql }) => {
        const expected = await api.direct.query(`SELECT id FROM Items AS i WHERE ${sql('i')} ORDER BY id`)
        const { items } = await api.data(QUERY, { where })
        expect([items.totalCount, idsOf(items)]).toEqual([expected.length, expected.map(({ id }) => id)])
        counts.add(expected.length)
      }),
      { seed: 11, numRuns: provider.key === 'sqlite' ? 200 : 70 },
    )
    expect(counts.size).toBeGreaterThan(ITEM_COUNT / 2)
  })

  it.each(['%', '_', '[', '[a]', ']', '\\', '!', "'", '5%', 'a_', '^', ''])('takes %j literally', async (text) => {
    const rows = await api.direct.query<{ id: number; name: string }>(
      'SELECT id, name FROM Items WHERE name IS NOT NULL ORDER BY id',
    )
    const methods = { contains: 'includes', startsWith: 'startsWith', endsWith: 'endsWith' } as const
    for (const [operator, method] of Object.entries(methods)) {
      const { items } = await api.data(QUERY, { where: { name: { [operator]: text } } })
      expect(items.nodes, operator).toEqual(rows.filter(({ name }) => name[method](text)))
    }
  })

  it('gives empty lists their logical meaning', async () => {
    const wheres = [{ size: { in: [] } }, { or: [] }, { size: { notIn: [] } }, { and: [] }, {}]
    expect(await Promise.all(wheres.map(count))).toEqual([0, 0, ITEM_COUNT, ITEM_COUNT, ITEM_COUNT])
  })

  it('keeps NULL out of notIn, though no value of a long list fits the column', async () => {
    const tooFine = range(20).map((n) => `0.0000${n + 1}1`)
    const known = await count({ price: { isNull: false } })
    expect(known).toBeLessThan(ITEM_COUNT)
    expect(await count({ price: { notIn: tooFine } })).toBe(known)
    expect(await count({ not: { and: [{ price: { in: tooFine } }] } })).toBe(known)
    expect(await count({ not: { price: { notIn: tooFine } } })).toBe(0)
  })

  it('finds the rows that have no parent', async () => {
    expect(await count({ not: { bin: {} } })).toBe(await count({ binId: { isNull: true } }))
  })

  it.each([
    ['{ size: { eq: null } }', /where\.size\.eq.*isNull/],
    ['{ size: null }', /where\.size.*isNull/],
    ['{ bin: { items: { some: null } } }', /where\.bin\.items\.some/],
    ['{ size: {} }', /would match every row/],
    ['{ bin: { items: {} } }', /would match every row/],
  ])('refuses %s', async (where, message) => {
    const { code, errors, sql } = await api.ask(`{ items(where: ${where}) { totalCount } }`)
    expect([code, sql]).toEqual(['BAD_USER_INPUT', []])
    expect(errors?.[0]?.message).toMatch(message)
  })

  it('never lets an unset variable widen a filter', async () => {
    const query = 'query ($size: Int) { items(where: { size: { gt: 0, eq: $size } }) { totalCount } }'
    for (const variables of [{}, { size: null }]) expect((await api.ask(query, variables)).code).toBe('BAD_USER_INPUT')
  })
})
