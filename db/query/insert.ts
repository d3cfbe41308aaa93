import { groupBy } from '../catalog/assemble.js'
import type { Column, Table } from '../catalog/types.js'
import { ScopegateError } from '../errors.js'
import type { ResultSet } from '../provider.js'
import { type Sql, sql } from '../sql/fragment.js'
import type { Dialect, Insertion, Send } from './dialect.js'
import type { Assignments, Key, Selection } from './model.js'
import { carriesPosition, selectRows } from './select.js'
import { inOneTrip, insertedValues, insertInto } from './write.js'

/** Reads rows back by their primary keys. */
export function rereading(
  dialect: Dialect,
  returning: Selection,
  keys: readonly Key[],
): { statement: Sql; inOrder(sets: ResultSet[]): unknown[][] } {
  const selection = { ...returning, batch: { link: { to: returning.table.primaryKey }, keys } }
  return {
    statement: selectRows(dialect, selection),
    inOrder: (sets) => {
      // Triggers may send result sets of their own before ours.
      const rows = sets.at(-1)?.rows ?? []
      if (!carriesPosition(selection)) return rows
      return rows.toSorted((one, other) => Number(one[0]) - Number(other[0])).map((row) => row.slice(1))
    },
  }
}

/** The columns to name for a row. Leaving out one with no default is the same as NULL, so rows rarely differ. */
function columnsFor(table: Table, row: Assignments, anySets: ReadonlySet<Column>): Column[] {
  return table.columns.filter((column) => row.has(column) || (anySets.has(column) && !column.hasDefault))
}

async function insertAlike(dialect: Dialect, insertion: Insertion, send: Send): Promise<unknown[][]> {
  const keyAt = insertion.table.primaryKey.map((column) => insertion.columns.indexOf(column))
  if (keyAt.includes(-1)) return dialect.insertGeneratingKeys(insertion, send)
  const keys = insertion.rows.map((row) => keyAt.map((index) => row[index] ?? ''))
  const { statement, inOrder } = rereading(dialect, insertion.returning, keys)
  const insert = sql`${insertInto(dialect, insertion)} ${insertedValues(dialect, insertion)}`
  return inOrder(await send(inOneTrip(insert, statement)))
}

export function lostRows(table: Table): ScopegateError {
  return new ScopegateError(
    'CONFLICT',
    `A row written to ${table.name} could not be read back by its key, so nothing was stored. ` +
      'A trigger or a security policy has moved, dropped or hidden it.',
    { table: table.name },
  )
}

/**
 * Inserts rows with one round trip for each set of columns among them, and returns them as stored, in order.
 * `keepOrder` is for rows that may refer to those before them: only neighbours then share a statement.
 */
export async function insertRows(
  dialect: Dialect,
  returning: Selection,
  rows: readonly Assignments[],
  keepOrder: boolean,
  send: Send,
): Promise<unknown[][]> {
  const { table } = returning
  const anySets = new Set(rows.flatMap((row) => [...row.keys()]))
  const defaulted = [...anySets].filter((column) => column.hasDefault)
  let run = 0
  let previous: string | undefined
  const groups = groupBy(rows.entries(), ([, row]) => {
    const shape = defaulted.map((column) => Number(row.has(column))).join('')
    if (keepOrder && shape !== previous) run++
    previous = shape
    return `${run} ${shape}`
  })

  const stored: unknown[][] = new Array(rows.length)
  for (const group of groups.values()) {
    const columns = columnsFor(table, group[0]?.[1] ?? new Map(), anySets)
    const values = group.map(([, row]) => columns.map((column) => row.get(column) ?? null))
    const found = await insertAlike(dialect, { table, columns, rows: values, returning }, send)
    if (found.length !== group.length) throw lostRows(table)
    for (const [index, [position]] of group.entries()) stored[position] = found[index] as unknown[]
  }
  return stored
}
