import { describe, expect, it } from 'vitest'
import { useGateway } from '../support/gateway.js'
import { sqlite } from '../support/providers.js'

/** A declared type, and a stored value that contradicts it. */
const CONTRADICTIONS = [
  ['INT', "'seven'"],
  ['INT', '1.5'],
  ['INTEGER', '3000000000'],
  ['BIGINT', '1e30'],
  ['BOOLEAN', '2'],
  ['DECIMAL(5,2)', '1.005'],
  ['DECIMAL(5,2)', "'n/a'"],
  ['REAL', '9e999'],
  ['DATE', "'2023-02-29'"],
  ['DATE', "'2024-01-01 10:00:00'"],
  ['DATETIME', '1700000000'],
  ['DATETIMEOFFSET', "'soon'"],
  ['TIME', "'25:00'"],
  ['UUID', "'abc'"],
  ['TEXT', "x'00ff'"],
  ['BLOB', "'text'"],
]

describe('values on SQLite', () => {
  const api = useGateway(sqlite, [
    `CREATE TABLE Odds (Id INTEGER PRIMARY KEY, ${CONTRADICTIONS.map(([type], n) => `C${n} ${type}`)})`,
    `INSERT INTO Odds VALUES (1, ${CONTRADICTIONS.map(([, value]) => value)})`,
    'INSERT INTO Odds (Id) VALUES (2)',
    'CREATE TABLE Counts (Id INTEGER PRIMARY KEY, Amount INT NOT NULL, Label TEXT)',
    "INSERT INTO Counts VALUES (1, 5, 'good'), (2, 'many', 'bad')",
    `CREATE TABLE Looses (Id INTEGER PRIMARY KEY, Amount NUMERIC, Day DATE, At DATETIME, Zoned DATETIMEOFFSET, Words TEXT,
      Other JSON, Anything)`,
    `INSERT INTO Looses (Id, Amount, Day, At, Zoned, Anything)
      VALUES (1, 0.1 + 0.2, '2024-02-29 00:00:00', '2024-02-29T10:00:00.000Z', '2024-02-29 10:00:00', 1.5)`,
  ])

  it.each([...CONTRADICTIONS.entries()])('fails field %i alone for %j', async (n, [type]) => {
    const { data, errors } = await api.ask(`{ odds { nodes { id c${n} } } }`)
    expect(data.odds.nodes).toEqual([1, 2].map((id) => ({ id, [`c${n}`]: null })))
    expect(errors).toMatchObject([
      {
        message: expect.stringContaining(
          `Odds.C${n} holds a value that contradicts its declared type, ${type?.toLowerCase()}`,
        ),
        path: ['odds', 'nodes', 0, `c${n}`],
        extensions: { code: 'DATABASE_ERROR', table: 'Odds', column: `C${n}` },
      },
    ])
  })

  it('fails a non-null field up to the nearest nullable one, and lets the row be found and mended', async () => {
    const byKey = await api.ask('{ good: count(id: 1) { amount } bad: count(id: 2) { amount } }')
    expect(byKey).toMatchObject({ data: { good: { amount: 5 }, bad: null }, errors: [{ path: ['bad', 'amount'] }] })
    const list = await api.ask('{ counts { nodes { amount } } }')
    expect(list).toMatchObject({ data: null, errors: [{ path: ['counts', 'nodes', 1, 'amount'] }] })
    expect((await api.data('{ counts { nodes { label } } }')).counts.nodes).toHaveLength(2)

    const added = await api.ask('mutation { updateCount(id: 2, increment: { amount: -1 }) { id } }')
    expect(added.errors).toMatchObject([{ extensions: { code: 'BAD_USER_INPUT', field: 'increment.amount' } }])
    const mended = await api.data('mutation { updateCount(id: 2, set: { amount: 6 }) { amount } }')
    expect(mended.updateCount).toEqual({ amount: 6 })
  })

  it('reads what other programs commonly store', async () => {
    expect((await api.data('{ loose(id: 1) { amount day at zoned anything } }')).loose).toEqual({
      amount: '0.3',
      day: '2024-02-29',
      at: '2024-02-29T10:00:00',
      zoned: '2024-02-29T10:00:00+00:00',
      anything: '1.5',
    })
  })

  const create = (input: object[]) =>
    api.ask(
      `mutation ($input: [LooseCreateInput!]!) { made: createLooses(input: $input) { ${Object.keys(input[0] ?? {})} } }`,
      {
        input,
      },
    )

  it.each([
    { amount: '9223372036854775807' },
    { amount: '-12345678901.2345' },
    { amount: `123456789012345${'0'.repeat(20)}` },
    { words: 'a\0b' },
    { other: '12' },
    { anything: '007' },
  ])('keeps %j, alone and among others', async (row) => {
    for (const input of [[row], [row, row]]) expect((await create(input)).data).toEqual({ made: input })
  })

  it.each([
    { amount: '1234567890123.456' },
    { amount: '9223372036854775808' },
    { amount: '1e309' },
    { amount: '1e-330' },
    { other: '007' },
    { other: ' 1.50' },
  ])('refuses %j, which it would change', async (row) => {
    const extensions = { code: 'BAD_USER_INPUT', field: `input[0].${Object.keys(row)}` }
    expect((await create([row])).errors).toMatchObject([{ extensions }])
  })
})
