import type { Ambient } from './ambient.js'
import type { Engine, StatementOptions } from './engine.js'
import { badInput } from './errors.js'
import { Origin } from './pool/origin.js'
import type { ResultSet, SqlValue, Statement, StatementResult } from './provider.js'
import { streamRows } from './row-stream.js'
import { runScope, type ScopeWork, type TransactionOptions } from './scopes/propagation.js'
import { assertCallback, statementOptions, transactionOptions, validated } from './settings.js'
import { compileGenerated, compileHandWritten, isNamed, type NamedValues } from './sql/compile.js'
import { OutputValue, type Sql, type TypedValue } from './sql/fragment.js'

export type Row = Record<string, unknown>

export interface ExecuteResult<T = Row> {
  /** The first result set, or none. */
  rows: T[]
  resultSets: Row[][]
  rowsAffected: number
}

export interface CallResult<T = Row> extends ExecuteResult<T> {
  output: Row
  returnValue: number
}

export type CallArguments = Readonly<Record<string, SqlValue | TypedValue | OutputValue>>

/** A statement made with the `sql` tag, or text with `@name` parameters and their values. */
export type StatementArguments =
  [statement: Sql, options?: StatementOptions] | [text: string, values?: NamedValues, options?: StatementOptions]

/** Unnamed and repeated columns get a name of their own, so that no value is lost. */
function distinctNames(columns: readonly string[]): readonly string[] {
  const names = new Set<string>()
  for (const [index, column] of columns.entries()) {
    let name = column || `column${index + 1}`
    while (names.has(name)) name = `${name}_${index + 1}`
    names.add(name)
  }
  return [...names]
}

function toRow(names: readonly string[], values: unknown[]): Row {
  return Object.fromEntries(names.map((name, index) => [name, values[index]]))
}

export function toRows({ columns, rows }: ResultSet): Row[] {
  const names = distinctNames(columns)
  return rows.map((values) => toRow(names, values))
}

function toExecuteResult<T>({ sets, rowsAffected }: StatementResult): ExecuteResult<T> {
  const resultSets = sets.map(toRows)
  return { rows: (resultSets[0] ?? []) as T[], resultSets, rowsAffected }
}

function checked(options: StatementOptions | undefined): StatementOptions {
  return options === undefined ? {} : validated(statementOptions, options, 'Statement options')
}

function parse([source, second, third]: StatementArguments): [Statement, StatementOptions] {
  if (typeof source === 'string') return [compileHandWritten(source, second as NamedValues), checked(third)]
  return [compileHandWritten(source), checked(second)]
}

/** A statement that cannot be made fails inside the engine, so that it dooms its scope like any other. */
function run(engine: Engine, ambient: Ambient, build: () => [Statement, StatementOptions]): Promise<StatementResult> {
  try {
    const [statement, options] = build()
    return engine.run(ambient, () => statement, options)
  } catch (error) {
    const rethrow = (): never => {
      throw error
    }
    return engine.run(ambient, rethrow, {})
  }
}

/** The surrounding scope fails with this error, so a forgotten await need not crash the process as well. */
function reportedByScope<T>(result: Promise<T>, engine: Engine, { level }: Ambient): Promise<T> {
  if (level?.transactional && !level.ended && level.engine === engine) result.catch(() => undefined)
  return result
}

/** What a database and a lent connection have in common. */
export abstract class Queryable {
  /** @internal Where a call made now is to run. */
  protected abstract route(): { engine: Engine; ambient: Ambient }

  /** @internal Throws where this object may no longer be used. */
  protected abstract assertOpen(ambient: Ambient): void

  /** Runs a statement and returns the rows of its first result set. */
  query<T = Row>(...statement: StatementArguments): Promise<T[]> {
    return this.#send(
      () => parse(statement),
      ({ sets }) => (sets[0] ? toRows(sets[0]) : []) as T[],
    )
  }

  /** Runs a statement and returns every result set, and how many rows it changed. */
  execute<T = Row>(...statement: StatementArguments): Promise<ExecuteResult<T>> {
    return this.#send(() => parse(statement), toExecuteResult<T>)
  }

  /** Calls a stored procedure. Mark its output parameters with `sql.output(type)`. */
  call<T = Row>(procedure: string, values: CallArguments = {}, options?: StatementOptions): Promise<CallResult<T>> {
    const outputs = Object.keys(values ?? {}).filter((name) => values[name] instanceof OutputValue)
    const build = ({ target }: Engine): Statement => {
      if (!isNamed(values)) throw badInput("A procedure's arguments go by name. Write db.call('Restock', { id }).")
      if (!target.dialect?.callByName) throw badInput('This database has no stored procedures.')
      return { ...compileGenerated(target.dialect.callByName(procedure, values), true), generated: false }
    }
    return this.#send(
      (engine) => [build(engine), checked(options)],
      ({ sets, rowsAffected }) => {
        const [returnValue, ...output] = sets.at(-1)?.rows[0] ?? []
        const result = toExecuteResult<T>({ sets: sets.slice(0, -1), rowsAffected })
        return { ...result, output: toRow(outputs, output), returnValue: Number(returnValue) }
      },
    )
  }

  /** Reads rows as they are asked for. The connection is returned at the end, on `break` and on a throw. */
  stream<T = Row>(...statement: StatementArguments): AsyncGenerator<T, void, undefined> {
    const { engine, ambient } = this.route()
    const origin = new Origin(ambient.caller?.label, true)
    const names = new WeakMap<readonly string[], readonly string[]>()
    const build = (): [Statement, StatementOptions] => {
      // A stream starts at its first read, which may come after the handle's return.
      this.assertOpen(ambient)
      return parse(statement)
    }
    return streamRows({ engine, ambient, origin, build }, (columns, values) => {
      if (!names.has(columns)) names.set(columns, distinctNames(columns))
      return toRow(names.get(columns) ?? columns, values) as T
    })
  }

  /** Runs the work in a scope: returning commits and throwing rolls back. Every call below it joins, however deep. */
  transaction<T>(work: ScopeWork<T>, options?: TransactionOptions): Promise<T> {
    return this.#start((engine, ambient) => {
      assertCallback(work, 'db.transaction(async (scope) => { … }, options)')
      const valid = options === undefined ? {} : validated(transactionOptions, options, 'Transaction options')
      const result = runScope({
        engine,
        ambient,
        work,
        origin: new Origin(ambient.caller?.label, true),
        options: valid,
      })
      // A refusal to join, and the failure of a scope that stands apart, reach nobody but the caller.
      const joins = (valid.propagation ?? 'required') === 'required' && valid.isolation === undefined
      return joins ? reportedByScope(result, engine, ambient) : result
    })
  }

  #send<T>(
    build: (engine: Engine) => [Statement, StatementOptions],
    shape: (result: StatementResult) => T,
  ): Promise<T> {
    return this.#start((engine, ambient) =>
      reportedByScope(run(engine, ambient, () => build(engine)).then(shape), engine, ambient),
    )
  }

  /** Not async, because a promise wrapped around the work's own would go unhandled in its place. */
  #start<T>(work: (engine: Engine, ambient: Ambient) => Promise<T>): Promise<T> {
    try {
      const { engine, ambient } = this.route()
      return work(engine, ambient)
    } catch (error) {
      return Promise.reject(error)
    }
  }
}
