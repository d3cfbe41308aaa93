import { once } from 'node:events'
import mssql from 'mssql'
import type { Connection } from 'tedious'
import type { ScopegateError } from '../../core/errors.js'
import type {
  BeginOptions,
  Isolation,
  ProviderConnection,
  ResultSet,
  SessionContext,
  Statement,
  StatementResult,
} from '../../core/provider.js'
import { compileGenerated } from '../../sql/compile.js'
import { join, sql } from '../../sql/fragment.js'
import { asCatalogChange } from '../catalog/changed.js'
import { isFatal, statementError } from './errors.js'
import { sendWithLists } from './long-lists.js'
import { PreparedStatements } from './prepared.js'
import { RunningRequest } from './running-request.js'
import { effectsOf, type Residue, type SessionEffects } from './session-effects.js'
import { describeSocket } from './transport.js'

const ISOLATION: Record<Isolation, number> = {
  readUncommitted: mssql.ISOLATION_LEVEL.READ_UNCOMMITTED,
  readCommitted: mssql.ISOLATION_LEVEL.READ_COMMITTED,
  repeatableRead: mssql.ISOLATION_LEVEL.REPEATABLE_READ,
  serializable: mssql.ISOLATION_LEVEL.SERIALIZABLE,
  snapshot: mssql.ISOLATION_LEVEL.SNAPSHOT,
}
const ROWS_PER_BATCH = 500
const QUESTION_TIMEOUT_MS = 5000
const NO_CONTEXT: SessionContext = {}

function plain(text: string): Statement {
  return { text, parameters: [], writes: false, generated: true }
}

/** An error rolls back. A procedure that ends the transaction with no error of its own may have committed. */
function unannouncedEnding({ spellsOut }: SessionEffects, error: ScopegateError | undefined): 'commit' | 'rollback' {
  return spellsOut ?? (error && error.code !== 'TRANSACTION_ABORTED' ? 'rollback' : 'commit')
}

/**
 * Statements go through mssql. Transaction commands go straight to its tedious connection, because
 * mssql's Transaction gives the connection back after a failed commit and has no savepoints.
 */
export class SqlServerConnection implements ProviderConnection {
  committedByStatement = false
  readonly #connection: Connection
  readonly #prepared: PreparedStatements
  #running: RunningRequest | undefined
  #asking = false
  /** Whether the transaction that `begin` started is still open. */
  #begun = false
  /** The session's @@TRANCOUNT, while it is in a transaction. */
  #depth = 0
  #isolation: Isolation = 'readCommitted'
  #context = NO_CONTEXT
  #residue: Residue = 'none'

  constructor(connection: Connection) {
    this.#connection = connection
    this.#prepared = new PreparedStatements(connection)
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
    try {
      return await sendWithLists(statement, (part) => this.#send(part))
    } catch (error) {
      throw statement.generated ? asCatalogChange(error, statement.text) : error
    }
  }

  async *stream(statement: Statement): AsyncGenerator<ResultSet> {
    if (this.#needsPreparing(statement)) await this.#prepare(statement)
    let wake = (): void => undefined
    const effects = effectsOf(statement)
    const request = this.#start(statement, effects, (rowsInSet) => {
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
      await this.#finish(request, effects)
    } finally {
      if (!request.done) request.cancel()
      await request.finished
      this.#running = undefined
    }
  }

  async begin({ isolation, sessionContext }: BeginOptions): Promise<void> {
    if ((sessionContext ?? NO_CONTEXT) !== this.#context) await this.#applyContext(sessionContext)
    this.#isolation = isolation
    this.committedByStatement = false
    this.#depth = this.inTransaction ? this.#depth + 1 : 1
    await this.#command((done) => this.#connection.beginTransaction(done, '', ISOLATION[isolation]))
    this.#begun = true
  }

  async commit(): Promise<void> {
    this.#begun = false
    await this.#command((done) => this.#connection.commitTransaction(done))
    // A commit under a BEGIN that was left open only counts down, though Babelfish announces it as the end.
    if (--this.#depth > 0) this.#connection.inTransaction = true
  }

  rollback(): Promise<void> {
    this.#begun = false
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
    else if (!this.#asking) this.#connection.close()
  }

  reset(): boolean | Promise<boolean> {
    if (this.#residue === 'lasting') return false
    return (this.#residue === 'none' && !this.#prepared.isFull) || this.#resetSession()
  }

  async ping(): Promise<void> {
    await this.#send(plain('SELECT 1'))
  }

  describe(): [label: string, value: string][] {
    return describeSocket(this.#connection)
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
    this.#prepared.forget()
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

  #start(statement: Statement, { residue }: SessionEffects, onRow?: (rowsInSet: number) => void): RunningRequest {
    if (residue !== 'none' && this.#residue !== 'lasting') this.#residue = residue
    // A handle is refused once a USE or a SET has changed the session.
    const prepared = statement.generated && this.#residue === 'none' ? this.#prepared : undefined
    this.#running = new RunningRequest(this.#connection, statement, { onRow, prepared })
    return this.#running
  }

  async #send(statement: Statement): Promise<StatementResult> {
    const effects = effectsOf(statement)
    const request = this.#start(statement, effects)
    const begun = this.#begun
    try {
      await this.#finish(request, effects)
    } catch (error) {
      // If the refusal has ended the transaction, a second try would commit by itself.
      if (!this.#prepared.refusedHandle(request.error) || !this.alive || begun !== this.#begun) throw error
      return this.#send(statement)
    }
    return { sets: request.sets, rowsAffected: request.rowsAffected }
  }

  /** Waits for the request's end, learns what became of the transaction, and throws the request's error. */
  async #finish(request: RunningRequest, effects: SessionEffects): Promise<void> {
    await request.finished
    this.#running = undefined
    if (request.fatal) this.#connection.close()
    const error = request.error === undefined ? undefined : this.#explain(request.error)
    const mayHaveChanged = effects.controlsTransaction || (error !== undefined && this.#begun)
    const doubt = mayHaveChanged && this.alive ? await this.#askForDepth() : undefined
    if (this.#begun && (request.ending || (this.alive && !this.inTransaction))) {
      this.#begun = false
      this.committedByStatement = (request.ending ?? unannouncedEnding(effects, error)) === 'commit'
      // The statement began another transaction in the place of ours. Closing rolls that one back.
      if (this.inTransaction) this.#connection.close()
    }
    if (error ?? doubt) throw error ?? doubt
  }

  /**
   * SQL Server announces each beginning and end of a transaction. Babelfish announces none that SQL text causes,
   * nor the rollback after a syntax error. Returns the error if the question itself fails.
   */
  async #askForDepth(): Promise<ScopegateError | undefined> {
    // The statement's own deadline may have passed already.
    const timer = setTimeout(() => this.#connection.close(), QUESTION_TIMEOUT_MS)
    const request = new RunningRequest(this.#connection, plain('SELECT @@TRANCOUNT'))
    this.#asking = true
    await request.finished
    this.#asking = false
    clearTimeout(timer)
    if (request.error !== undefined) {
      this.#connection.close()
      return statementError(request.error, false)
    }
    this.#depth = Number(request.sets[0]?.rows[0]?.[0])
    this.#connection.inTransaction = this.#depth > 0
    if (this.#depth === 0) this.#connection.transactionDescriptors.length = 1
    return undefined
  }

  #command(send: (done: (error?: Error | null) => void) => void): Promise<void> {
    return new Promise((resolve, reject) => {
      send((error) => {
        if (isFatal(error)) this.#connection.close()
        // tedious reports a closed connection a moment before it marks it closed.
        if (error) queueMicrotask(() => reject(this.#explain(error)))
        else resolve()
      })
    })
  }

  #explain(error: unknown): ScopegateError {
    return statementError(error, this.alive, this.#connection.config.options.readOnlyIntent)
  }
}
