import type { ColumnType } from '../catalog/types.js'
import type { Dialect, Insertion } from '../query/dialect.js'
import { SelectParts } from '../query/select.js'
import { inOneTrip, insertedValues, insertInto } from '../query/write.js'
import { join, raw, type Sql, sql } from '../sql/fragment.js'
import { isNarrowText } from './types.js'

function keyDeclaration({ declaration, collation }: ColumnType): string {
  return collation ? `${declaration} COLLATE ${collation}` : declaration
}

/** The INSERT up to its values. It puts the new keys into @keys. */
function insertKeepingKeys(dialect: Dialect, insertion: Insertion): Sql {
  const { primaryKey } = insertion.table
  const inserted = primaryKey.map(({ name }) => `inserted.${dialect.quote(name)}`).join(', ')
  const keyNames = primaryKey.map((_, index) => `k${index}`).join(', ')
  return sql`${insertInto(dialect, insertion)} OUTPUT ${raw(inserted)} INTO @keys (${raw(keyNames)})`
}

/** One row that sets no column. Babelfish has no OUTPUT with DEFAULT VALUES, so that is the last resort. */
function insertDefaults(dialect: Dialect, insertion: Insertion): Sql {
  const { primaryKey, columns } = insertion.table
  const writable = columns.find(({ generated }) => !generated)
  if (writable) return sql`${insertKeepingKeys(dialect, { ...insertion, columns: [writable] })} VALUES (DEFAULT)`
  if (primaryKey.length === 1 && primaryKey[0]?.generated === 'identity') {
    return inOneTrip(
      sql`${insertInto(dialect, insertion)} DEFAULT VALUES`,
      // Read ahead of the next insert, since @keys may have an identity of its own.
      raw('DECLARE @key decimal(38,0) = SCOPE_IDENTITY()'),
      raw('INSERT INTO @keys (k0) VALUES (@key)'),
    )
  }
  return sql`${insertKeepingKeys(dialect, insertion)} DEFAULT VALUES`
}

function insertAtOnce(dialect: Dialect, insertion: Insertion): Sql {
  if (insertion.columns.length === 0) return insertDefaults(dialect, insertion)
  return sql`${insertKeepingKeys(dialect, insertion)} ${insertedValues(dialect, insertion)}`
}

/** Keys that come from a default have no order, so the server inserts row by row, still in one round trip. */
function rowByRow(dialect: Dialect, insertion: Insertion): Sql[] {
  const { columns, rows } = insertion
  const loop = (insert: Sql): Sql =>
    sql`DECLARE @at int = 0;\nWHILE @at < ${rows.length} BEGIN ${insert}; IF @@ERROR <> 0 BREAK; SET @at = @at + 1 END`
  if (columns.length === 0) return [loop(insertDefaults(dialect, insertion))]
  const types = columns.map(({ type }) => type)
  const given = dialect.values.valueTable(types, rows, 'given', 'store')
  const staged = types.map((type, index) => `c${index} ${isNarrowText(type) ? 'nvarchar(max)' : type.declaration} NULL`)
  const next = `SELECT ${types.map((_, index) => `c${index}`).join(', ')} FROM @rows WHERE position = @at`
  return [
    raw(`DECLARE @rows TABLE (position int PRIMARY KEY, ${staged.join(', ')})`),
    sql`INSERT INTO @rows SELECT ${raw([given.position, ...given.values].join(', '))} FROM ${given.source}`,
    loop(sql`${insertKeepingKeys(dialect, insertion)} ${raw(next)}`),
  ]
}

/**
 * OUTPUT without INTO fails on a table with a trigger, and shows rows as they were before it ran.
 * So only the keys are taken, into a table variable, and the rows are selected again.
 */
export function insertGeneratingKeys(dialect: Dialect, insertion: Insertion): Sql {
  const { table, rows, columns, returning } = insertion
  const { primaryKey } = table
  const keyNames = primaryKey.map((_, index) => `k${index}`)
  const keyColumns = primaryKey.map(({ type }, index) => `k${index} ${keyDeclaration(type)}`)

  // INSERT … SELECT … ORDER BY is documented to hand out identity values in that order.
  const identityAt = primaryKey.findIndex(({ generated }) => generated === 'identity')
  const atOnce = rows.length === 1 || (table.numbersRowsInOrder && columns.length > 0)
  if (!atOnce) keyColumns.unshift('position int IDENTITY')
  const order = atOnce ? `k${Math.max(0, identityAt)}` : 'position'

  const parts = new SelectParts(dialect, returning)
  const made = keyNames.map((name) => raw(`made.${name}`))
  const match = parts.writer.matching({ to: primaryKey }, parts.alias, made)
  return inOneTrip(
    raw(`DECLARE @keys TABLE (${keyColumns.join(', ')})`),
    ...(atOnce ? [insertAtOnce(dialect, insertion)] : rowByRow(dialect, insertion)),
    sql`SELECT ${join([...parts.outputs, raw('1')])} FROM @keys AS made JOIN ${parts.from} ON ${match} ORDER BY made.${raw(order)}`,
  )
}
