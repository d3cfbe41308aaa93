import { type EventEmitter, once } from 'node:events'
import mssql from 'mssql'
import type { Connection } from 'tedious'
import type {
  BeginOptions,
  Isolation,
  ProviderConnection,
  ResultSet,
  SessionContext,
  Statement,
  StatementResult,
} from '../provider.js'
import { compileGenerated } from '../sql/compile.js'
import { join, sql } from '../sql/fragment.js'
import { statementError } from './errors.js'
import { RunningRequest } from './running-request.js'
import { type Residue, residueOf } from './session-effects.js'

const ISOLATION: Record<Isolation, number> = {
  readUncommitted: mssql.ISOLATION_LEVEL.READ_UNCOMMITTED,
  readCommitted: mssql.ISOLATION_LEVEL.READ_COMMITTED,
  repeatableRead: mssql.ISOLATION_LEVEL.REPEATABLE_READ,
  serializable: mssql.ISOLATION_LEVEL.SERIALIZABLE,
  snapshot: mssql.ISOLATION_LEVEL.SNAPSHOT,
}
const ROWS_PER_BATCH = 500
const NO_CONTEXT: SessionContext = {}

function plain(text: string): Statement {
  return { text, parameters: [], writes: false, generated: true }
}

/**
 * Statements go through mssql. Transaction commands go straight to its tedious connection, because
 * mssql's Transaction gives the connection back after a failed commit and has no savepoints.
 */
export class SqlServerConnection implements ProviderConnection {
  committedByStatement = false
  readonly #connection: Connection
  #running: RunningRequest | undefined
  /** The server's id for the transaction that `begin` started. */
  #begun: Buffer | undefined
  #rolledBack = false
  #isolation: Isolation = 'readCommitted'
  #context = NO_CONTEXT
  #residue: Residue = 'none'

  constructor(connection: Connection) {
    this.#connection = connection
    ;(connection as EventEmitter).on('rollbackTransaction', () => {
      this.#rolledBack = true
    })
  }

  get alive(): boolean {
    const { closed, socket } = this.#connection
    return !closed && socket?.writable === true && !socket.destroyed
  }

  get inTransaction(): boolean {
    return this.alive && this.#connection.inTransaction
  }

  async execute(statement: Statement): Promise<StatementResult> {
    if (this.#needsPreparing(statement)) await this.#prepare(statement)
    return this.#send(statement)
  }

  async *stream(statement: Statement): AsyncGenerator<ResultSet> {
    if (this.#needsPreparing(statement)) await this.#prepare(statement)
    let wake = (): void => undefined
    const request = this.#start(statement, (rowsInSet) => {
      if (rowsInSet < ROWS_PER_BATCH) return
      request.pause()
      wake()
    })
    void request.finished.then(() => wake())
    try {
      while (!request.done) {
        await new Promise<void>((resolve) => {
          wake = resolve
          request.resume()
        })
        if (!request.done) yield* request.takeRows()
      }
      yield* request.takeRows()
      if (request.error) throw statementError(request.error, this.alive)
    } finally {
      if (!request.done) request.cancel()
      await request.finished
      this.#running = undefined
    }
  }

  async begin({ isolation, sessionContext }: BeginOptions): Promise<void> {
    await this.#applyContext(sessionContext)
    this.#isolation = isolation
    this.committedByStatement = false
    await this.#command((done) => this.#connection.beginTransaction(done, '', ISOLATION[isolation]))
    this.#begun = this.#connection.currentTransactionDescriptor()
  }

  commit(): Promise<void> {
    this.#begun = undefined
    return this.#command((done) => this.#connection.commitTransaction(done))
  }

  rollback(): Promise<void> {
    this.#begun = undefined
    return this.#command((done) => this.#connection.rollbackTransaction(done))
  }

  async savepoint(name: string): Promise<void> {
    await this.#send(plain(`SAVE TRANSACTION ${name}`))
  }

  async rollbackToSavepoint(name: string): Promise<void> {
    await this.#send(plain(`ROLLBACK TRANSACTION ${name}`))
  }

  cancel(): void {
    // Between requests, or during a transaction command, there is nothing that can be stopped halfway.
    if (this.#running) this.#running.cancel()
    else this.#connection.close()
  }

  reset(): boolean | Promise<boolean> {
    if (this.#residue !== 'resettable') return this.#residue === 'none'
    return this.#resetSession()
  }

  async close(): Promise<void> {
    if (this.#connection.closed) return
    const ended = once(this.#connection, 'end')
    this.#connection.close()
    await ended
  }

  async #resetSession(): Promise<boolean> {
    await this.#applyContext(NO_CONTEXT)
    await this.#command((done) => this.#connection.reset(done))
    this.#residue = 'none'
    this.#isolation = 'readCommitted'
    return true
  }

  /** The last transaction's isolation level and the last caller's context are put right only when next in the way. */
  #needsPreparing({ sessionContext = NO_CONTEXT }: Statement): boolean {
    return sessionContext !== this.#context || (this.#isolation !== 'readCommitted' && !this.inTransaction)
  }

  async #prepare({ sessionContext }: Statement): Promise<void> {
    if (this.#isolation !== 'readCommitted' && !this.inTransaction) {
      await this.#send(plain('SET TRANSACTION ISOLATION LEVEL READ COMMITTED'))
      this.#isolation = 'readCommitted'
    }
    await this.#applyContext(sessionContext)
  }

  async #applyContext(wanted: SessionContext = NO_CONTEXT): Promise<void> {
    const keys = new Set([...Object.keys(this.#context), ...Object.keys(wanted)])
    const calls = [...keys]
      .filter((key) => wanted[key] !== this.#context[key])
      .map((key) => sql`EXEC sp_set_session_context ${key}, ${wanted[key] ?? null}`)
    try {
      if (calls.length > 0) await this.#send(compileGenerated(join(calls, '; '), false))
    } catch (error) {
      // Half a context is nobody's.
      this.#connection.close()
      throw error
    }
    this.#context = wanted
  }

  #start(statement: Statement, onRow?: (rowsInSet: number) => void): RunningRequest {
    const residue = statement.generated ? 'none' : residueOf(statement.text)
    if (residue !== 'none' && this.#residue !== 'lasting') this.#residue = residue
    this.#rolledBack = false
    this.#running = new RunningRequest(this.#connection, statement, onRow)
    return this.#running
  }

  async #send(statement: Statement): Promise<StatementResult> {
    const request = this.#start(statement)
    await request.finished
    this.#running = undefined
    const error = request.error === undefined ? undefined : statementError(request.error, this.alive)
    this.#noticeEndedTransaction()
    if (error) throw error
    return { sets: request.sets, rowsAffected: request.rowsAffected }
  }

  #noticeEndedTransaction(): void {
    if (!this.#begun || !this.alive) return
    if (this.inTransaction && this.#begun.equals(this.#connection.currentTransactionDescriptor())) return
    this.#begun = undefined
    this.committedByStatement = !this.#rolledBack
    // The statement began another transaction in the place of ours. Closing rolls that one back.
    if (this.inTransaction) this.#connection.close()
  }

  #command(send: (done: (error?: Error | null) => void) => void): Promise<void> {
    return new Promise((resolve, reject) => {
      send((error) => {
        // tedious reports a closed connection a moment before it marks it closed.
        if (error) queueMicrotask(() => reject(statementError(error, this.alive)))
        else resolve()
      })
    })
  }
}
