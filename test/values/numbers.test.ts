import { beforeEach, expect, it } from 'vitest'
import { useGateway } from '../support/gateway.js'
import { onEachProvider } from '../support/suites.js'

const DDL = [
  `CREATE TABLE Sums (Id INT NOT NULL PRIMARY KEY, Tiny TINYINT NULL, Whole INT NULL, Big BIGINT NULL, Price DECIMAL(5,2) NULL,
    Wide DECIMAL(38,18) NULL, Cash MONEY NULL, Coins SMALLMONEY NULL, Ratio FLOAT NULL, Rough REAL NULL)`,
]

/** A field, its value, the amount that takes it to its bound, that bound, and an amount that takes it beyond. */
type Step = [string, ...(string | number)[]]
const STEPS: Step[] = [
  ['tiny', 250, 5, 255, 1],
  ['tiny', 255, -255, 0, -1],
  ['tiny', 0, 0, 0, 256],
  ['whole', -1, -2147483647, -2147483648, -1],
  ['big', '9223372036854775806', 1, '9223372036854775807', 1],
  ['big', '-9223372036854775808', '18446744073709551615', '9223372036854775807', '1e30'],
  ['price', '-999.99', '1999.98', '999.99', '0.01'],
  ['price', '0.10', 0.2, '0.30', '0.001'],
  ['ratio', 1e308, 5e307, 1.5e308, 1e308],
]
const SERVER_STEPS: Step[] = [
  ['wide', `${'9'.repeat(20)}.${'9'.repeat(17)}8`, '1e-18', `${'9'.repeat(20)}.${'9'.repeat(18)}`, '1e-18'],
  ['cash', '922337203685477.5806', '0.0001', '922337203685477.5807', '0.0001'],
  ['coins', '-214748.0000', '-0.3648', '-214748.3648', '-0.0001'],
  ['rough', 1e38, 1e38, 2e38, 2e38],
]
const SQLITE_STEPS: Step[] = [['cash', '99999999999.9998', '0.0001', '99999999999.9999', '0.0002']]

onEachProvider('numbers', (provider) => {
  const api = useGateway(provider, DDL)
  beforeEach(() => api.direct.execute('DELETE FROM Sums; INSERT INTO Sums (Id) VALUES (1), (2)').then(() => undefined))

  it.each([...STEPS, ...(provider.key === 'sqlite' ? SQLITE_STEPS : SERVER_STEPS)])(
    'increments %s from %s by %s to %s, and no further',
    async (name, ...numbers) => {
      const [start, amount, bound, beyond] = numbers.map((number) => JSON.stringify(number))
      const { sum } = await api.data(`mutation {
        updateSum(id: 1, set: { ${name}: ${start} }) { id }
        sum: updateSum(id: 1, increment: { ${name}: ${amount} }) { ${name} }
      }`)
      expect(JSON.stringify(sum[name])).toBe(bound)
      const increment = `increment: { ${name === 'whole' ? 'tiny' : 'whole'}: 1, ${name}: ${beyond} }`
      for (const field of [
        `updateSum(id: 1, ${increment})`,
        `updateSum(id: 1, where: { id: { eq: 1 } }, ${increment})`,
        `updateSums(where: {}, maxRows: 2, ${increment})`,
      ]) {
        const { errors } = await api.ask(`mutation { ${field} { __typename } }`)
        expect(errors).toMatchObject([{ extensions: { code: 'BAD_USER_INPUT', field: `increment.${name}` } }])
      }
      expect(await api.data(`{ sum(id: 1) { ${name} } }`)).toEqual({ sum })
    },
  )

  it('reports a failed precondition before an overflow', async () => {
    await api.data('mutation { updateSum(id: 1, set: { tiny: 255 }) { id } }')
    const unmet = 'mutation { updateSum(id: 1, where: { tiny: { lt: 255 } }, increment: { tiny: 1 }) { id } }'
    expect((await api.ask(unmet)).code).toBe('CONFLICT')
  })

  it('takes the digits of a literal as written', async () => {
    const data = await api.data(
      'mutation { updateSum(id: 1, set: { big: 9007199254740993, price: 1.5e2 }) { big price } }',
    )
    expect(data.updateSum).toEqual({ big: '9007199254740993', price: '150.00' })
  })

  /** JSON.stringify could not write these numbers. */
  async function setByJsonNumber(name: string, number: string) {
    const query = JSON.stringify(`mutation ($set: SumSet) { updateSum(id: 1, set: $set) { ${name} } }`)
    const body = `{ "query": ${query}, "variables": { "set": { "${name}": ${number} } } }`
    return (await fetch(api.url, { method: 'POST', headers: { 'content-type': 'application/json' }, body })).json()
  }

  it.each([
    ['big', '9007199254740991', '9007199254740991'],
    ['price', '19.990000000000000000', '19.99'],
    ['ratio', '0.1234567890123456789', 0.12345678901234568],
  ])('takes the JSON number in %s: %s', async (name, number, stored) => {
    expect((await setByJsonNumber(name, number)).data).toEqual({ updateSum: { [name]: stored } })
  })

  it.each([
    ['big', '9007199254740993'],
    ['big', '1e400'],
    ['wide', '0.10000000000000001'],
    ['wide', '1e-400'],
    ['price', '19.990000000000000001'],
    ['whole', '1.00000000000000000001'],
  ])('refuses a JSON number that a double would change, in %s: %s', async (name, number) => {
    const { errors } = await setByJsonNumber(name, number)
    expect(errors).toMatchObject([{ extensions: { code: 'BAD_USER_INPUT', field: `set.${name}` } }])
  })

  it.each([
    ['price', '0.10', '0.100000000000000000001', '0.099999999999999999999'],
    ['big', '-9223372036854775808', '-9223372036854775807', '-9223372036854775809'],
  ])('compares %s exactly with numbers that it cannot hold', async (name, stored, above, below) => {
    await api.data(`mutation { updateSum(id: 1, set: { ${name}: "${stored}" }) { id } }`)
    const filters = [
      `eq: "${above}"`,
      `eq: "${below}"`,
      `gte: "${above}"`,
      `lte: "${below}"`,
      `lt: "${above}", gt: "${below}"`,
    ]
    const data = await api.data(
      `{ ${filters.map((each, n) => `f${n}: sums(where: { ${name}: { ${each} } }) { totalCount }`)} }`,
    )
    expect(Object.values(data)).toEqual([0, 0, 0, 0, 1].map((totalCount) => ({ totalCount })))
  })
})
