import type { Column, Table, Value } from '../catalog/types.js'
import { join, NOTHING, raw, type Sql, sql } from '../sql/fragment.js'
import { ConditionWriter } from './conditions.js'
import type { Dialect, Insertion } from './dialect.js'
import type { Assignments, Condition } from './model.js'

export interface Change {
  set: Assignments
  increment: ReadonlyMap<Column, Value>
}

export function inOneTrip(...statements: Sql[]): Sql {
  return join(statements, ';\n')
}

export function selectChangedRows(dialect: Dialect): Sql {
  return raw(`SELECT ${dialect.changedRows}`)
}

function whereClause(dialect: Dialect, table: Table, where: Condition | undefined): Sql {
  return where ? sql` WHERE ${new ConditionWriter(dialect, table).write(where, dialect.quote(table.name))}` : NOTHING
}

export function updateRows(dialect: Dialect, table: Table, change: Change, where?: Condition, hint = ''): Sql {
  const { values, quote } = dialect
  const assignments = [
    ...[...change.set].map(([{ name, type }, value]) => sql`${raw(quote(name))} = ${values.store(type, value)}`),
    ...[...change.increment].map(
      ([column, amount]) => sql`${raw(quote(column.name))} = ${values.incremented(quote(column.name), column, amount)}`,
    ),
  ]
  const target = raw(dialect.tableName(table) + hint)
  return sql`UPDATE ${target} SET ${join(assignments)}${whereClause(dialect, table, where)}`
}

export function deleteRows(dialect: Dialect, table: Table, where: Condition | undefined): Sql {
  return sql`DELETE FROM ${raw(dialect.tableName(table))}${whereClause(dialect, table, where)}`
}

export function insertInto(dialect: Dialect, { table, columns }: Insertion): Sql {
  const list = columns.map(({ name }) => dialect.quote(name)).join(', ')
  return raw(`INSERT INTO ${dialect.tableName(table)}${list && ` (${list})`}`)
}

/** What follows the column list. Several rows need at least one column. */
export function insertedValues({ values }: Dialect, { columns, rows }: Insertion): Sql {
  if (columns.length === 0) return raw('DEFAULT VALUES')
  if (rows.length === 1) {
    return sql`VALUES (${join(columns.map(({ type }, index) => values.store(type, rows[0]?.[index] ?? null)))})`
  }
  const types = columns.map(({ type }) => type)
  const given = values.valueTable(types, rows, 'given', 'store')
  return sql`SELECT ${raw(given.values.join(', '))} FROM ${given.source} ORDER BY ${raw(given.position)}`
}
