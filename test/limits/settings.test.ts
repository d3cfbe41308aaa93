import { getIntrospectionQuery } from 'graphql'
import { describe, expect, it, onTestFinished } from 'vitest'
import type { Limits } from '../../resolvers/limits.js'
import { sendRaw } from '../http/raw.js'
import { serve, useGateway } from '../support/gateway.js'
import { sqlite } from '../support/providers.js'
import { onEachProvider } from '../support/suites.js'
import { aliased, INSERT, LIBRARY, readings, repeat } from './data.js'

type Request = [query: string, variables?: object]

const FILTERED = 'query($where: BookWhere) { books(where: $where) { totalCount } }'
const numbers = (length: number) => Array.from({ length }, (_, index) => index)
const negated = (times: number): object => (times === 0 ? { id: { gt: 0 } } : { not: negated(times - 1) })

onEachProvider('limits', (provider) => {
  const library = useGateway(provider, LIBRARY)

  async function limitedTo(limits: Partial<Limits>) {
    const gateway = await serve(library.connection, { limits })
    onTestFinished(gateway.close)
    return gateway
  }

  it.each<[keyof Limits, number, (size: number) => Request, number]>([
    ['bodyBytes', 100, (size) => ['{ __typename }'.padEnd(size)], 88],
    ['tokens', 20, (size) => [`{ ${'__typename '.repeat(size)} }`], 18],
    ['values', 50, (size) => [FILTERED, { where: { id: { in: numbers(size) } } }], 45],
    ['depth', 3, (size) => [`{ book(id: 1) { author { ${size > 3 ? 'books { totalCount }' : 'id'} } } }`], 3],
    ['fields', 10, (size) => [`{ ...F } fragment F on Query { ${'__typename '.repeat(size)} }`], 9],
    ['aliases', 5, (size) => [`{ ${aliased(size, '__typename')} }`], 5],
    ['filterDepth', 4, (size) => [FILTERED, { where: negated(size) }], 3],
    ['filterTerms', 6, (size) => [FILTERED, { where: { or: numbers(size).map((eq) => ({ id: { eq } })) } }], 6],
    ['pageSize', 7, (size) => [`{ author(id: 1) { books(last: ${size}) { nodes { id } } } }`], 7],
    ['rows', 20, (size) => [`{ books(first: ${size}) { nodes { author { name } } } }`], 10],
    ['responseBytes', 2_500_000, (size) => [`{ books(first: ${size}) { nodes { author { bio } } } }`], 2],
  ])(
    'limits.%s of %i lets the largest request pass, and names itself for the next',
    async (name, limit, request, largest) => {
      const gateway = await limitedTo({ [name]: limit })
      const { errors, data } = await gateway.ask(...request(largest + 1))
      const setting = `limits.${name}`
      const message = expect.stringContaining(`(${setting} is ${limit})`)
      expect(errors).toMatchObject([{ message, extensions: { code: 'LIMIT_EXCEEDED', setting } }])
      expect(data?.author ?? data?.books ?? null).toBeNull()
      expect((await gateway.ask(...request(largest))).errors).toBeUndefined()
    },
  )

  it('rolls back a mutation whose response would pass a limit', async () => {
    const gateway = await limitedTo({ rows: 20 })
    const answer = await gateway.ask('mutation { updateAuthor(id: 1, set: { name: "Bo" }) { books { nodes { id } } } }')
    expect(answer).toMatchObject({ code: 'LIMIT_EXCEEDED', data: null, transaction: { outcome: 'ROLLED_BACK' } })
    expect(await library.direct.query('SELECT Name FROM Authors')).toEqual([{ Name: 'Ann' }])
  })

  it('lets a 10,000-row insert pass the defaults', async () => {
    expect((await library.data(INSERT, { rows: readings(10_000) })).createReadings).toHaveLength(10_000)
  })
})

describe('the default limits', () => {
  const shop = useGateway(sqlite, 'bookshop')
  const introspection = getIntrospectionQuery({ specifiedByUrl: true, inputValueDeprecation: true })

  it('let introspection pass, as does a low depth', async () => {
    const shallow = await serve(shop.connection, { limits: { depth: 2, rows: 5 } })
    onTestFinished(shallow.close)
    for (const { data } of [shop, shallow])
      expect((await data(introspection)).__schema.types.length).toBeGreaterThan(50)
    await shop.data(`{ ${aliased(50, '__type(name: "Book") { fields { name } }')} }`)
  })

  it('let a long list stand in a nested filter, and a variable serve several fields', async () => {
    const inline = `{ authors { nodes { books(where: { bookId: { in: [${numbers(3000)}] } }) { totalCount } } } }`
    await shop.data(inline)
    await shop.data(`query($ids: [Int!]) { ${aliased(5, 'books(where: { bookId: { in: $ids } }) { totalCount }')} }`, {
      ids: numbers(10_000),
    })
  })

  it('leave a fragment cycle and an unknown fragment for validation to name', async () => {
    for (const query of ['{ ...A } fragment A on Query { ...B } fragment B on Query { ...A }', '{ ...A }'])
      expect((await shop.ask(query)).code).toBe('GRAPHQL_VALIDATION_FAILED')
  })

  it('answer 413 to a body that is too long, declared or not', async () => {
    const chunks = repeat(11, () => ' '.repeat(2 ** 20), ',').split(',')
    for (const body of [chunks, chunks.join('')]) {
      expect(await sendRaw(shop.url, { body })).toMatchObject({ status: 413, error: { setting: 'limits.bodyBytes' } })
    }
  })
})
