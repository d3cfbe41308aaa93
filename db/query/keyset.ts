import type { ColumnType } from '../catalog/types.js'
import { badInput, type ScopegateError } from '../errors.js'
import { raw, type Sql, sql } from '../sql/fragment.js'
import { combined } from './conditions.js'
import type { ValueDialect } from './dialect.js'
import type { CursorValue } from './model.js'

export interface SortedBy {
  expression: string
  type: ColumnType
  nullable: boolean
  descending: boolean
}

export function badCursor(): ScopegateError {
  return badInput('The cursor is damaged, or comes from another list or another orderBy. Start from the first page.')
}

/** With NULL lowest: the rows strictly past a value, those level with it, and both. Undefined stands for no row. */
function around(term: SortedBy, value: Sql | null): { past: Sql | undefined; level: Sql; reached: Sql | undefined } {
  const subject = raw(term.expression)
  const isNull = sql`${subject} IS NULL`
  if (value === null) {
    const past = term.descending ? undefined : sql`${subject} IS NOT NULL`
    return { past, level: isNull, reached: term.descending ? isNull : undefined }
  }
  const compared = (operator: string): Sql => {
    const comparison = sql`${subject} ${raw(operator)} ${value}`
    return term.descending && term.nullable ? combined('OR', [comparison, isNull]) : comparison
  }
  const beyond = term.descending ? '<' : '>'
  return { past: compared(beyond), level: sql`${subject} = ${value}`, reached: compared(`${beyond}=`) }
}

/** The rows after a cursor in this order. T-SQL cannot compare rows of values, so it is spelled out. */
export function pastCursor(values: ValueDialect, order: readonly SortedBy[], cursor: readonly CursorValue[]): Sql {
  if (cursor.length !== order.length) throw badCursor()
  const terms = order.map((term, index) => {
    const value = cursor[index] ?? null
    const bound = value === null ? null : values.bindCursor(term.type, value)
    if (bound === undefined) throw badCursor()
    return around(term, bound)
  })
  let rest: Sql | undefined
  for (const { past, level } of terms.toReversed()) {
    const ways = [past, rest && combined('AND', [level, rest])].filter((way) => way !== undefined)
    rest = ways.length > 0 ? combined('OR', ways) : undefined
  }
  const whole = rest ?? combined('OR', [])
  // Says nothing new, but lets the server seek to the cursor where it would otherwise scan up to it.
  const seek = terms.length > 1 ? terms[0]?.reached : undefined
  return seek ? combined('AND', [seek, whole]) : whole
}
