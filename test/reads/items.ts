import fc from 'fast-check'
import type { Ddl } from '../support/providers.js'
import { insert, range } from './support.js'

export type Sample = string | number | boolean

/** Few values for each column, so that there are many ties; and ones that a careless cursor or parameter confuses. */
export const COLUMNS: Record<string, { type: string; values: Sample[] }> = {
  size: { type: 'int', values: [-2147483648, -1, 0, 7, 2147483647] },
  big: { type: 'bigint', values: ['-9223372036854775808', '5', '9007199254740992', '9007199254740993'] },
  price: { type: 'decimal(12,4)', values: ['-0.0001', '0.1', '0.3', '19.99', '19.9901'] },
  cost: { type: 'money', values: ['19.99', '19.9899', '0'] },
  ratio: { type: 'float', values: [0.1, 0.3, 0.30000000000000004, -1e300, 1e-300] },
  weight: { type: 'real', values: [0.1, 0.15, 3.3, 16777216] },
  name: { type: 'nvarchar(20)', values: ['', 'a', 'A', 'a ', 'ab', 'é', '5%', 'a_b', '[a]', "o'b", 'a\\b', '!'] },
  tag: { type: 'varchar(10)', values: ['x', 'X', 'xy', '1234567890', 'é'] },
  code: { type: 'char(3)', values: ['a', 'abc', 'B'] },
  flag: { type: 'bit', values: [true, false] },
  born: { type: 'date', values: ['1900-01-01', '2024-02-29', '9999-12-31'] },
  seen: {
    type: 'datetime',
    values: ['00', '00.003', '00.007', '00.01', '59.997'].map((seconds) => `2024-02-29T23:59:${seconds}`),
  },
  exact: { type: 'datetime2(6)', values: ['01', '01.000001', '01.000002'].map((end) => `2024-01-01T00:00:${end}`) },
  token: {
    type: 'uniqueidentifier',
    values: [
      '00000001-0000-0000-0000-00000000000f',
      'ffffffff-0000-0000-0000-000000000001',
      'aaaaaaaa-0000-0000-ffff-000000000001',
    ],
  },
}

export const ITEM_COUNT = 36
const GROUPS = ["(1, 'b', 1)", "(2, 'a', NULL)", '(3, NULL, 2)', "(4, 'b', 2)", "(5, 'empty', 3)"]

/** As a person would write it by hand. */
export function literal(column: string, value: Sample, provider: 'sqlServer' | 'sqlite'): string {
  const type = COLUMNS[column]?.type ?? 'int'
  const text = `'${String(value).replaceAll("'", "''")}'`
  if (typeof value === 'boolean') return String(Number(value))
  if (provider === 'sqlServer') return type.includes('char') ? `N${text}` : `CAST(${text} AS ${type})`
  return /char|date|unique/.test(type) ? text : String(value)
}

function statements(provider: 'sqlServer' | 'sqlite'): string[] {
  const cells = Object.entries(COLUMNS).map(([column, { values }]) =>
    fc.constantFrom('NULL', ...values.map((value) => literal(column, value, provider))),
  )
  const group = fc.constantFrom('NULL', '1', '1', '2', '3', '4')
  const rows = fc.sample(fc.tuple(group, ...cells), { seed: 7, numRuns: ITEM_COUNT, unbiased: true })
  const declared = Object.entries(COLUMNS).map(([column, { type }]) => `${column} ${type} NULL`)
  const indexed = ['size', 'price', 'cost', 'weight', 'name', 'code', 'flag', 'seen', 'exact', 'token']
  return [
    'CREATE TABLE Bins (id int NOT NULL PRIMARY KEY, name nvarchar(20) NULL, size int NULL)',
    `CREATE TABLE Items (id int NOT NULL PRIMARY KEY, binId int NULL REFERENCES Bins (id), ${declared.join(', ')})`,
    'CREATE TABLE Labels (id int NOT NULL PRIMARY KEY)',
    `CREATE TABLE ItemLabels (itemId int NOT NULL REFERENCES Items (id), labelId int NOT NULL REFERENCES Labels (id),
      PRIMARY KEY (itemId, labelId))`,
    // A cursor is sought in another way where its first column has an index.
    ...indexed.map((column) => `CREATE INDEX IX_${column} ON Items (${column})`),
    `INSERT INTO Bins VALUES ${GROUPS.join(', ')}`,
    insert(
      'Items',
      rows.map((row, id) => [id, ...row]),
    ),
    insert(
      'Labels',
      range(3).map((id) => [id + 2]),
    ),
    'INSERT INTO ItemLabels SELECT i.id, l.id FROM Items AS i JOIN Labels AS l ON i.id % l.id = 0',
    'CREATE VIEW sizes AS SELECT size, flag FROM Items',
  ]
}

export const ITEMS: Ddl = { sqlServer: statements('sqlServer'), sqlite: statements('sqlite') }
