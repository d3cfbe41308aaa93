import { badInput } from '../core/errors.js'
import type { SqlValue } from '../core/provider.js'

/** A value with the SQL type it is to be bound as. */
export class TypedValue {
  constructor(
    readonly value: SqlValue | readonly SqlValue[],
    readonly type: string,
  ) {}
}

/** An output parameter of a stored procedure. */
export class OutputValue {
  constructor(
    readonly type: string,
    readonly initial: SqlValue,
  ) {}
}

export type Bindable = SqlValue | TypedValue | readonly (SqlValue | TypedValue)[]

export type CallArguments = Readonly<Record<string, SqlValue | TypedValue | OutputValue>>

/** SQL text and its values, kept apart. Fragments nest. */
export class Sql {
  /** @internal */
  readonly strings: readonly string[]
  /** @internal */
  readonly values: readonly (Bindable | Sql)[]

  constructor(strings: readonly string[], values: readonly (Bindable | Sql)[]) {
    this.strings = strings
    this.values = values
  }
}

/** Text that goes into the statement as it is: only for keywords and quoted names. */
export function raw(text: string): Sql {
  return new Sql([text], [])
}

export const NOTHING = raw('')

export function join(parts: readonly (Bindable | Sql)[], separator = ', '): Sql {
  return new Sql(['', ...parts.map((_, index) => (index < parts.length - 1 ? separator : ''))], parts)
}

const TYPE_DECLARATION = /^[a-z][a-z0-9_]*( ?\( *(max|\d+( *, *\d+)?) *\))?$/i

function checkedType(type: string): string {
  if (TYPE_DECLARATION.test(type)) return type
  throw badInput(`${JSON.stringify(type)} is not a SQL type. Write it like "varchar(20)" or "decimal(19,4)".`)
}

function tag(strings: TemplateStringsArray, ...values: (Bindable | Sql)[]): Sql {
  if (!Array.isArray(strings)) throw badInput('sql is a template tag: write sql`select …`, without parentheses.')
  // A tag gets undefined for a piece with a bad escape, and the statement would run without that piece.
  if ((strings as unknown[]).includes(undefined)) {
    throw badInput('The statement has a backslash that JavaScript reads as a bad escape. Write it as \\\\.')
  }
  return new Sql(strings, values)
}

/** Makes a statement in which every interpolated value is a bound parameter, and an array is a list of them. */
export const sql = Object.assign(tag, {
  /** Binds a value, or each value of a list, as the given SQL type. */
  typed: (value: SqlValue | readonly SqlValue[], type: string): TypedValue => new TypedValue(value, checkedType(type)),
  /** Marks an argument of `db.call` as an output parameter. */
  output: (type: string, initial: SqlValue = null): OutputValue => new OutputValue(checkedType(type), initial),
  /** Joins fragments with commas, or with another fragment. */
  join: (parts: readonly (Bindable | Sql)[], separator: Sql = raw(', ')): Sql =>
    join(
      parts.flatMap((part, index) => (index === 0 ? [part] : [separator, part])),
      '',
    ),
})
