import mssql from 'mssql'
import type { Connection } from 'tedious'
import type { ResultSet, Statement } from '../../core/provider.js'
import { isFatal } from './errors.js'
import { type BoundStatement, bindParameters } from './parameters.js'
import type { PreparedCall, PreparedStatements } from './prepared.js'

/** The command of a DONE token that counts rows read or variables set. ADO.NET leaves these out too. */
const SELECT_COMMAND = 0xc1

interface Token {
  name: string
  type?: string
  class?: number
  curCmd?: number
  rowCount?: number
}

/** What an mssql request needs of the pool or transaction that it runs on: here, always the one connection. */
function onlyConnection(connection: Connection): mssql.ConnectionPool {
  const config = { stream: true, arrayRowMode: true }
  const parent = {
    config,
    connected: true,
    collation: connection.databaseCollation,
    acquire: (_request: unknown, lend: (error: null, connection: Connection, config: object) => void): void =>
      lend(null, connection, config),
    release: (): void => undefined,
  }
  return parent as unknown as mssql.ConnectionPool
}

type Controls = Record<'pause' | 'resume' | 'cancel', () => unknown>

export interface RequestOptions {
  onRow?(rowsInSet: number): void
  /** Given where the statement may run from a handle. */
  prepared?: PreparedStatements
}

/** One statement on its way: its rows gather in `sets` until `finished` settles. */
export class RunningRequest {
  sets: ResultSet[] = []
  rowsAffected = 0
  /** The first error. The request runs on to its end all the same. */
  error: unknown
  /** How the server said that the transaction first ended, if it said so. */
  ending: 'commit' | 'rollback' | undefined
  /** Whether any of its errors has ended the session. */
  fatal = false
  done = false
  /** Never rejects. */
  readonly finished: Promise<void>
  readonly #request: Controls
  readonly #onRow: RequestOptions['onRow']
  readonly #admit: Statement['onRow']

  constructor(connection: Connection, statement: Statement, { onRow, prepared }: RequestOptions = {}) {
    const bound = bindParameters(statement)
    this.#onRow = onRow
    this.#admit = statement.onRow
    let finish = (): void => undefined
    this.finished = new Promise((resolve) => {
      finish = resolve
    })
    const done = (error?: unknown): void => {
      this.error ??= error
      this.done = true
      connection.debug.token = (): void => undefined
      finish()
    }
    // tedious's events tell neither what a count is of nor of a commit, but its debug hook sees every token.
    connection.debug.token = (token: Token): void => this.#hear(token)
    const call = prepared?.callFor(bound, done)
    this.#request = call ? this.#sendPrepared(call) : this.#sendAsText(connection, bound, () => done())
  }

  /** Hands over the rows so far. The set that is still arriving goes on in a new batch. */
  takeRows(): ResultSet[] {
    const taken = this.sets
    const current = taken.at(-1)
    this.sets = current ? [{ columns: current.columns, rows: [] }] : []
    return taken
  }

  pause(): void {
    this.#request.pause()
  }

  resume(): void {
    this.#request.resume()
  }

  cancel(): void {
    this.#request.cancel()
    this.#request.resume()
  }

  #sendAsText(connection: Connection, { text, inputs }: BoundStatement, done: () => void): Controls {
    const request = new mssql.Request(onlyConnection(connection))
    for (const { name, type, value } of inputs) request.input(name, type, value)
    request.on('recordset', (columns: { name: string }[]) => this.#addSet(columns.map(({ name }) => name)))
    // mssql joins the pieces of FOR JSON and FOR XML, and hands that over as an object.
    request.on('row', (row: unknown[] | object) => this.#addRow(Array.isArray(row) ? row : Object.values(row)))
    request.on('error', (error: unknown) => {
      this.error ??= error
    })
    // Without parameters it goes as a plain batch, as in ADO.NET, so that a #table outlives the statement.
    request[inputs.length === 0 ? 'batch' : 'query'](text, done)
    return request
  }

  #sendPrepared({ request, send }: PreparedCall): Controls {
    request.on('columnMetadata', (columns) =>
      this.#addSet((columns as { colName: string }[]).map(({ colName }) => colName)),
    )
    request.on('row', (cells: { value: unknown }[]) => this.#addRow(cells.map(({ value }) => value)))
    send()
    return request
  }

  #addSet(columns: string[]): void {
    this.sets.push({ columns, rows: [] })
  }

  #addRow(row: unknown[]): void {
    try {
      this.#admit?.(row)
    } catch (error) {
      this.error ??= error
      return
    }
    const rowsInSet = this.sets.at(-1)?.rows.push(row)
    this.#onRow?.(rowsInSet ?? 0)
  }

  #hear(token: Token): void {
    const { name, type, curCmd, rowCount } = token
    if (name === 'ERROR') this.fatal ||= isFatal(token)
    else if (type === 'COMMIT_TXN') this.ending ??= 'commit'
    else if (type === 'ROLLBACK_TXN') this.ending ??= 'rollback'
    else if (rowCount && name !== 'DONEPROC' && curCmd !== SELECT_COMMAND) this.rowsAffected += rowCount
  }
}
