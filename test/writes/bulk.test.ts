import { expect, it } from 'vitest'
import type { Json } from '../support/client.js'
import { useGateway } from '../support/gateway.js'
import { onEachProvider } from '../support/suites.js'
import { committed, ddlOf, refusal } from './fixture.js'

const COLUMNS = `N INT NULL CHECK (N >= 0), Status VARCHAR(9) NULL DEFAULT 'it''s new', Score INT NOT NULL DEFAULT (2 + 3),
  Data VARBINARY(4) NULL DEFAULT NULL`
const DDL = ddlOf(({ identityKey, newGuid }) => [
  `CREATE TABLE Counteds (Id ${identityKey}, ${COLUMNS})`,
  `CREATE TABLE Guids (Id UNIQUEIDENTIFIER NOT NULL DEFAULT ${newGuid} PRIMARY KEY, ${COLUMNS})`,
  `CREATE TABLE Nameds (Id VARCHAR(9) NOT NULL PRIMARY KEY, ${COLUMNS})`,
  `CREATE TABLE Nodes (Id INT NOT NULL PRIMARY KEY, ParentId INT NULL REFERENCES Nodes (Id), ${COLUMNS})`,
  'CREATE TABLE Tasks (Id INT NOT NULL PRIMARY KEY, Done INT NOT NULL)',
])
DDL.sqlServer.push(
  'CREATE SEQUENCE Numbers AS INT START WITH 500000 INCREMENT BY -1 MINVALUE 1 MAXVALUE 500000',
  `CREATE TABLE Sequenceds (Id INT NOT NULL DEFAULT (NEXT VALUE FOR Numbers) PRIMARY KEY, ${COLUMNS})`,
)
DDL.sqlite.push(`CREATE TABLE Sequenceds (Id INTEGER PRIMARY KEY, ${COLUMNS})`)

const DEFAULTS = { n: null, status: "it's new", score: 5, data: null }

/** Every choice of the three columns that have defaults, and so a new one in each row. */
function mixed(n: number) {
  return {
    n,
    ...(n & 1 && { status: n & 8 ? null : `"${n}` }),
    ...(n & 2 && { score: n }),
    ...(n & 4 && { data: Buffer.from([n & 255]).toString('base64') }),
  }
}

function rows<Row>(length: number, row: (n: number) => Row): Row[] {
  return Array.from({ length }, (_, n) => row(n))
}

onEachProvider('writing many rows', (provider) => {
  const api = useGateway(provider, DDL, { transactions: { timeoutMs: 55_000 } })
  const create = (type: string, input: object[]) =>
    api.ask(
      `mutation ($input: [${type}CreateInput!]!) { made: create${type}s(input: $input) { id n status score data } }`,
      {
        input,
      },
    )

  /** Checks the rows, their order and the round trips, and gives the keys. */
  async function created(type: string, input: object[], mostTrips = 3): Promise<Json[]> {
    const answer = await create(type, input)
    expect(answer.errors).toBeUndefined()
    const ids = answer.data.made.map(({ id }: Json) => id)
    expect(answer.data.made).toEqual(input.map((row, at) => ({ id: ids[at], ...DEFAULTS, ...row })))
    expect(new Set(ids).size).toBe(input.length)
    expect(answer.sql.length - 2).toBeLessThanOrEqual(provider.key === 'sqlite' ? mostTrips : Math.ceil(mostTrips / 3))
    return ids
  }

  it('creates 10,000 rows with identities, some with other columns, and numbers them in order', async () => {
    const ids = await created(
      'Counted',
      rows(10_000, (n) => (n % 1000 < 16 ? mixed(n) : { n })),
    )
    expect(ids).toEqual(ids.toSorted((one, other) => one - other))
    expect(await committed(api, 'Counteds')).toBe(10_000)
  })

  it('creates 10,000 rows that bring their keys, and answers in the order of the input', async () => {
    await created(
      'Named',
      rows(10_000, (n) => ({ id: `k${(n * 7919) % 10_000}`, n })),
      1,
    )
  })

  it.each(['Counted', 'Guid', 'Sequenced'])('creates %s rows that each set other columns', async (type) => {
    await created(type, [...rows(300, mixed), {}, {}, { n: 1 }])
  })

  it.each(['Counted', 'Guid', 'Sequenced'])('creates %s rows that all set the same columns, or none', async (type) => {
    await created(
      type,
      rows(300, (n) => ({ n })),
    )
    await created(type, [{}, {}, {}], 4)
  })

  it('creates rows of which only some bring their key', async () => {
    await created(
      'Sequenced',
      rows(100, (n) => ({ ...mixed(n), ...(n % 3 === 1 && { id: 9000 - n }) })),
      6,
    )
  })

  it('creates rows that refer to the one before, whatever columns they set', async () => {
    const input = rows(200, (n) => ({ id: 1000 - n, parentId: n === 0 ? null : 1001 - n, ...mixed(n) }))
    const answer = await create('Node', input)
    expect(answer.data?.made ?? answer.errors).toEqual(input.map(({ parentId, ...row }) => ({ ...DEFAULTS, ...row })))
    expect(answer.sql.length).toBeLessThanOrEqual(4)
  })

  it('creates no rows without asking the database', async () => {
    expect(await create('Guid', [])).toMatchObject({ data: { made: [] }, sql: [] })
  })

  it.each(['Counted', 'Guid'])('stores no %s row if one is bad', async (type) => {
    const before = await committed(api, `${type}s`)
    const good = rows(20, mixed)
    expect(refusal(await create(type, [...good, { n: -1 }, ...good]))?.code).toBe('CHECK_VIOLATION')
    expect(refusal(await create(type, [...good, { status: 'much too long' }]))?.field).toBe('input[20].status')
    expect(await committed(api, `${type}s`)).toBe(before)
  })

  it('changes up to maxRows rows, and none if one more matches', async () => {
    await api.direct.execute('INSERT INTO Tasks VALUES (1, 0), (2, 0), (3, 0), (4, 0)')
    const ask = (field: string, maxRows: number, args = '') =>
      api.ask(`mutation {
        createTask(input: { id: 0, done: 0 }) { id }
        changed: ${field}(where: { id: { lt: 3 } }, maxRows: ${maxRows} ${args}) { count }
        gone: deleteTasks(where: { id: { eq: 0 } }, maxRows: 1) { count }
      }`)
    const tooMany = { code: 'TOO_MANY_ROWS', table: 'Tasks', count: 3 }
    expect(refusal(await ask('updateTasks', 2, 'set: { done: 1 }'))).toEqual(tooMany)
    expect(refusal(await ask('deleteTasks', 2))).toEqual(tooMany)
    expect(refusal(await ask('deleteTasks', -1))).toEqual({ code: 'BAD_USER_INPUT', field: 'maxRows' })
    expect(refusal(await ask('updateTasks', 3))).toEqual({ code: 'BAD_USER_INPUT', field: 'set' })
    expect(await committed(api, 'Tasks WHERE Done = 0')).toBe(4)

    expect((await ask('updateTasks', 3, 'increment: { done: 2 }')).data.changed).toEqual({ count: 3 })
    expect(await committed(api, 'Tasks WHERE Done = 2')).toBe(2)
    expect((await ask('deleteTasks', 3)).data).toMatchObject({ changed: { count: 3 }, gone: { count: 0 } })
    expect(await committed(api, 'Tasks')).toBe(2)
  })
})
