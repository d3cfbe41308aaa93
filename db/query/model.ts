import type { Column, Table, Value } from '../catalog/types.js'

export type Key = readonly Value[]
export type Comparison = '=' | '<>' | '<' | '<=' | '>' | '>='

/** The way from one table's rows to another's. */
export interface Link {
  from: readonly Column[]
  target: Table
  to: readonly Column[]
  /** For many-to-many: the table between, its columns that match `from` and `to`, and which of its rows count. */
  through?: { table: Table; from: readonly Column[]; to: readonly Column[]; where?: Condition }
}

export type Condition =
  | { is: 'and' | 'or'; of: readonly Condition[] }
  /** `not` leaves unknown unknown, as SQL does; `notTrue` makes it true. */
  | { is: 'not' | 'notTrue'; of: Condition }
  | { is: 'compare'; column: Column; operator: Comparison; value: Value }
  | { is: 'in'; column: Column; values: readonly Value[] }
  | { is: 'keyIn'; columns: readonly Column[]; keys: readonly Key[] }
  | { is: 'null'; column: Column }
  | { is: 'contains' | 'startsWith' | 'endsWith'; column: Column; text: string }
  | { is: 'exists'; link: Link; where: Condition | undefined }

export function allOf(...conditions: (Condition | undefined)[]): Condition | undefined {
  const given = conditions.filter((condition) => condition !== undefined)
  return given.length > 1 ? { is: 'and', of: given } : given[0]
}

export function keyEquals(columns: readonly Column[], key: Key): Condition {
  return {
    is: 'and',
    of: columns.map((column, index) => ({ is: 'compare', column, operator: '=', value: key[index] as Value })),
  }
}

export interface SortTerm {
  /** The to-one links that lead to the column's table, each with the rows that count. */
  path: readonly { link: Link; where: Condition | undefined }[]
  column: Column
  descending: boolean
}

/** A sort column's value as a cursor carries it. */
export type CursorValue = string | number | boolean | null

/** The keys of one DataLoader batch. The database matches them, by its own comparison. */
export interface Batch {
  link: Pick<Link, 'to' | 'through'>
  keys: readonly Key[]
}

export interface Selection {
  table: Table
  columns: readonly Column[]
  where?: Condition
  batch?: Batch
  /** Each gives a column that is 1 where the row satisfies it. */
  checks?: readonly Condition[]
}

export interface Page extends Selection {
  order: readonly SortTerm[]
  /** Whether the rows are to carry their sort values. */
  withCursors: boolean
  after?: readonly CursorValue[]
  before?: readonly CursorValue[]
  /** Takes the rows from the end, and returns them last first. */
  backwards: boolean
  /** For each key of the batch. */
  limit: number
  offset: number
  /** For the whole batch. */
  totalLimit: number
}

export interface Measure {
  of: 'sum' | 'min' | 'max' | 'count'
  /** Absent to count rows. */
  column?: Column
}

export type Cell = Value | null
/** The values to write. A column that is absent keeps its value, or takes its default. */
export type Assignments = ReadonlyMap<Column, Cell>
