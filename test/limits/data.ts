import type { Ddl } from '../support/providers.js'

export function repeat(count: number, make: (index: number) => string, separator = ' '): string {
  return Array.from({ length: count }, (_, index) => make(index)).join(separator)
}

export function aliased(count: number, field: string): string {
  return repeat(count, (index) => `a${index}: ${field}`)
}

const THOUSAND = '(SELECT a.N * 100 + b.N * 10 + c.N + 1 AS N FROM Digits a, Digits b, Digits c) AS numbers'
const statements = (longText: string, filler: string): string[] => [
  'CREATE TABLE Digits (N int PRIMARY KEY)',
  `INSERT INTO Digits VALUES ${repeat(10, (digit) => `(${digit})`, ',')}`,
  `CREATE TABLE Authors (Id int PRIMARY KEY, Name varchar(20), Bio ${longText})`,
  `INSERT INTO Authors VALUES (1, 'Ann', ${filler})`,
  'CREATE TABLE Books (Id int PRIMARY KEY, AuthorId int REFERENCES Authors (Id), Title varchar(20))',
  `INSERT INTO Books SELECT N, 1, 'A title' FROM ${THOUSAND}`,
  'CREATE VIEW blurbs AS SELECT Books.Id, Bio FROM Books JOIN Authors ON Authors.Id = AuthorId',
  'CREATE TABLE Readings (Id int PRIMARY KEY, Place varchar(40), Amount decimal(9, 2), Level float)',
]

/** One author with a biography of a million characters, and a thousand books. Each blurb repeats the biography. */
export const LIBRARY: Ddl = {
  sqlite: statements('text', "replace(hex(zeroblob(500000)), '0', 'x')"),
  sqlServer: statements('varchar(max)', "REPLICATE(CAST('x' AS varchar(max)), 1000000)"),
}
export const BLURB_KEY = { keys: { blurbs: ['Id'] } }

export const INSERT =
  'mutation($rows: [ReadingCreateInput!]!) @transaction(dryRun: true) { createReadings(input: $rows) { id } }'

export function readings(count: number): object[] {
  return Array.from({ length: count }, (_, id) => ({ id, place: `Station ${id}`, amount: '12.50', level: id / 7 }))
}
