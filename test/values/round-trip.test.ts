import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import type { Json } from '../support/client.js'
import { useGateway } from '../support/gateway.js'
import { onEachProvider } from '../support/suites.js'
import { inNewfoundland, scalarOfV } from './fixture.js'
import { type Sample, TYPE_CASES } from './samples.js'

const SEED = Number(process.env.TEST_SEED ?? 20_240_229)
/** A list this long goes as one parameter, where a shorter one is bound value by value. */
const LONG_LIST = 20

inNewfoundland()

/** Equal for any two values that a database might take for one key. */
function looseKey(value: Sample): string {
  return typeof value === 'string' ? value.toLowerCase().replace(/[^0-9b-z]/g, '') : String(value)
}

onEachProvider('values', (provider) => {
  const cases = TYPE_CASES.filter(({ not }) => not !== provider.key).map((each, at) => ({ ...each, at }))
  const api = useGateway(
    provider,
    cases.flatMap(({ type, at, finds }) => [
      `CREATE TABLE T${at}Cells (Id INT NOT NULL PRIMARY KEY, V ${type} NULL, W INT NULL DEFAULT 1)`,
      ...(finds ? [] : [`CREATE TABLE T${at}Keys (V ${type} NOT NULL PRIMARY KEY, N INT NULL)`]),
    ]),
  )

  describe.each(cases)('$type', ({ at, values, edges, finds, misfits }) => {
    const [cell, key] = [`T${at}Cell`, `T${at}Key`]
    const [cells, oneKey] = [`t${at}Cells`, `t${at}Key`]
    const samples = [...edges, ...fc.sample(values, { seed: SEED, numRuns: LONG_LIST })]
    const alone = samples.slice(0, edges.length + 3)
    let scalar: string | undefined
    const variablesOf = (list: Sample[]) => Object.fromEntries(list.map((value, n) => [`v${n}`, value]))

    /** One request with a field for each value, which gives their answers in order. */
    async function each(operation: string, list: Sample[], field: (v: string, n: number) => string): Promise<Json[]> {
      scalar ??= await scalarOfV(api, cell)
      const declared = list.map((_, n) => `$v${n}: ${scalar}!`)
      const fields = list.map((_, n) => `f${n}: ${field(`$v${n}`, n)}`)
      return Object.values(await api.data(`${operation} (${declared}) { ${fields.join(' ')} }`, variablesOf(list)))
    }

    it('comes back as written, and is found by a filter', async () => {
      const createAll = `mutation ($input: [${cell}CreateInput!]!) { made: create${cell}s(input: $input) { id v } }`
      const input = [...samples, null].map((v, id) => ({ id, v }))
      expect((await api.data(createAll, { input })).made).toEqual(input)
      const mixed = input.map(({ id, v }) => ({ id: id + 100, v }))
      const withDefaults = [{ ...mixed[0], w: 2 }, ...mixed.slice(1)]
      expect((await api.data(createAll, { input: withDefaults })).made).toEqual(mixed)

      const expected = alone.map((v) => ({ v }))
      const create = (v: string, n: number) => `create${cell}(input: { id: ${200 + n}, v: ${v} }) { v }`
      expect(await each('mutation', alone, create)).toEqual(expected)
      const update = (v: string) => `update${cell}(id: ${samples.length}, set: { v: ${v} }) { v }`
      expect(await each('mutation', alone, update)).toEqual(expected)
      if (finds === 'nothing') return

      const find = (v: string, n: number) =>
        `${cells}(where: { id: { in: [${n}, ${200 + n}] }, v: { eq: ${v} } }) { totalCount }`
      expect(await each('query', alone, find)).toEqual(alone.map(() => ({ totalCount: 2 })))
      const { found } = await api.data(
        `query ($where: ${cell}Where) { found: ${cells}(where: $where) { nodes { id v } } }`,
        { where: { id: { lt: samples.length }, v: { in: samples } } },
      )
      expect(found.nodes).toEqual(input.slice(0, -1))
    })

    if (!finds) {
      it('serves as a key', async () => {
        const distinct = samples.filter((v, n) => samples.findIndex((other) => looseKey(other) === looseKey(v)) === n)
        const input = distinct.map((v, n) => ({ v, n }))
        const createAll = `mutation ($input: [${key}CreateInput!]!) { made: create${key}s(input: $input) { v n } }`
        expect((await api.data(createAll, { input })).made).toEqual(input)
        expect(await each('query', distinct, (v) => `${oneKey}(v: ${v}) { v n }`)).toEqual(input)
        const some = distinct.slice(0, alone.length)
        expect(await each('mutation', some, (v) => `delete${key}(v: ${v}) { v n }`)).toEqual(
          input.slice(0, some.length),
        )
      })
    }

    it('refuses what does not fit, and names the field', async () => {
      const create = `mutation ($input: ${cell}CreateInput!) { create${cell}(input: $input) { v } }`
      for (const v of misfits) {
        const { errors, sql } = await api.ask(create, { input: { id: 999, v } })
        const extensions = { code: 'BAD_USER_INPUT', field: 'input.v' }
        expect({ v, errors, sql }).toMatchObject({ v, errors: [{ extensions }], sql: [] })
      }
    })
  })
})

onEachProvider('a long text among other values', (provider) => {
  const long = provider.key === 'sqlite' ? 'TEXT' : 'NVARCHAR(MAX)'
  const api = useGateway(provider, [
    `CREATE TABLE Posts (Id VARCHAR(9) NOT NULL PRIMARY KEY, Body ${long} NULL, Title NVARCHAR(9) NULL, Open1 BIT NULL,
      Price DECIMAL(5,2) NULL, Data VARBINARY(4) NULL, Seen DATETIME2(3) NULL, Ratio FLOAT NULL)`,
  ])

  it('leaves all of them whole in a bulk create', async () => {
    const full = {
      title: ' "é" ',
      open1: true,
      price: '-1.50',
      data: 'AP8=',
      seen: '2024-03-10T02:30:00.5',
      ratio: 0.1,
    }
    const empty = Object.fromEntries(Object.keys(full).map((name) => [name, null]))
    const input = [
      { id: 'b', body: 'word '.repeat(40_000), ...full },
      { id: 'a', body: null, ...empty },
      { id: 'c', body: '', ...full, title: '' },
    ]
    const create = `mutation ($input: [PostCreateInput!]!) { createPosts(input: $input) { id body ${Object.keys(full)} } }`
    expect((await api.data(create, { input })).createPosts).toEqual(input)
  })
})
