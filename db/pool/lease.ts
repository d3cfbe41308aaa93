import type { Attributes } from '@opentelemetry/api'
import type { Caller, StatementEvent } from '../core/caller.js'
import { Cancellation } from '../core/cancellation.js'
import { databaseError, messageOf, ScopegateError, unavailable } from '../core/errors.js'
import type { ProviderConnection, Statement, StatementResult } from '../core/provider.js'
import type { Origin } from './origin.js'
import { inSpan, statementSpan } from './spans.js'

/** What bounds one call, and whom it is for. */
export interface Call {
  cancellation?: Cancellation
  timeoutMs: number
  caller?: Caller
}

export interface Observer {
  /** Of the database, for spans. */
  readonly attributes: Attributes
  statement(event: StatementEvent): void
  warn(message: string, cause?: unknown): void
}

export interface LeaseWatch {
  answered(lease: Lease): void
  wrote(lease: Lease): void
  /** Resolves with the error to report. */
  failed(lease: Lease, error: ScopegateError): Promise<ScopegateError>
}

/** `commit` is also a write that commits by itself. */
type CallKind = 'begin' | 'commit' | 'other'

const COMMAND_KINDS: Record<string, CallKind> = { 'BEGIN TRANSACTION': 'begin', COMMIT: 'commit' }

/** Never rejects. */
export async function closeConnection(connection: ProviderConnection, observer: Observer): Promise<void> {
  try {
    await connection.close()
  } catch (error) {
    observer.warn('A connection did not close.', error)
  }
}

function rowsIn({ sets, rowsAffected }: StatementResult): number {
  return sets.length === 0 ? rowsAffected : sets.reduce((total, set) => total + set.rows.length, 0)
}

/** One loan of a connection: every call on it has a deadline, can be cancelled, and is reported. */
export class Lease {
  readonly since = performance.now()
  /** Set once reported, or from the start where a long hold is the purpose. */
  longHoldKnown = false
  /** The connection's state is in doubt, so it is closed on its return. */
  spoiled = false
  /** Whether the last call was cancelled. That may cost the connection, which then says nothing about the server. */
  cancelled = false
  /** The call that waits for its answer. */
  asked: { kind: CallKind; at: number } | undefined
  readonly id: number
  readonly connection: ProviderConnection
  readonly openedAt: number
  readonly #observer: Observer
  readonly #watch: LeaseWatch

  constructor(
    { id, connection, openedAt }: Pick<Lease, 'id' | 'connection' | 'openedAt'>,
    readonly origin: Origin,
    observer: Observer,
    watch: LeaseWatch,
  ) {
    this.id = id
    this.connection = connection
    this.openedAt = openedAt
    this.#observer = observer
    this.#watch = watch
  }

  get usable(): boolean {
    return !this.spoiled && this.connection.alive
  }

  async execute(statement: Statement, call: Call): Promise<StatementResult> {
    const started = performance.now()
    let rows = 0
    try {
      const kind = statement.writes && !this.connection.inTransaction ? 'commit' : 'other'
      const result = await this.#traced(statement.text, () => this.connection.execute(statement), call, kind)
      if (statement.writes) this.#watch.wrote(this)
      rows = rowsIn(result)
      return result
    } finally {
      this.report(statement.text, rows, started, call.caller)
    }
  }

  /** Runs a transaction command, which traces show as `text`. */
  async command(text: string, send: (connection: ProviderConnection) => Promise<void>, call: Call): Promise<void> {
    const started = performance.now()
    try {
      await this.#traced(text, () => send(this.connection), call, COMMAND_KINDS[text])
    } finally {
      this.report(text, 0, started, call.caller)
    }
  }

  /** Waits for the driver even after a cancel: until it settles, the connection can take nothing else. */
  async guard<T>(send: () => Promise<T>, { cancellation, timeoutMs }: Call, kind: CallKind = 'other'): Promise<T> {
    cancellation?.throwIfCancelled()
    if (this.usable) this.cancelled = false
    const stop = new Cancellation(cancellation).cancelAfter(
      timeoutMs,
      () => new ScopegateError('TIMEOUT', `The statement did not finish within ${timeoutMs} ms and was cancelled.`),
    )
    this.asked = { kind, at: performance.now() }
    try {
      const answer = await new Promise<T>((resolve, reject) => {
        stop.onCancel((reason) => {
          // A driver that cannot cancel has had its connection closed, and may never answer.
          if (!this.#cancel()) reject(reason)
        })
        Promise.resolve(send()).then(resolve, reject)
      })
      this.#stopAsking(stop)
      this.#watch.answered(this)
      return answer
    } catch (error) {
      this.#stopAsking(stop)
      throw await this.#watch.failed(this, stop.reason ?? this.#inVocabulary(error))
    }
  }

  /** Closes the connection under its borrower, whose waiting call fails as on any lost connection. */
  abandon(): Promise<void> {
    this.spoiled = true
    return closeConnection(this.connection, this.#observer)
  }

  report(sql: string, rows: number, started: number, caller: Caller | undefined): void {
    const event = { connection: this.id, sql, rows, ms: Math.round((performance.now() - started) * 100) / 100 }
    caller?.onStatement?.(event)
    this.#observer.statement(event)
  }

  #stopAsking(stop: Cancellation): void {
    this.asked = undefined
    stop.dispose()
  }

  #traced<T>(text: string, send: () => Promise<T>, call: Call, kind?: CallKind): Promise<T> {
    return inSpan(
      () => statementSpan(this.#observer.attributes, text, this.id),
      () => this.guard(send, call, kind),
    )
  }

  #inVocabulary(error: unknown): ScopegateError {
    if (error instanceof ScopegateError) return error
    return this.connection.alive ? databaseError(error) : unavailable(messageOf(error), { cause: error })
  }

  /** Whether the driver took the cancel. Timers and signals call this, where a throw would end the process. */
  #cancel(): boolean {
    this.cancelled = true
    try {
      this.connection.cancel?.()
      if (this.connection.cancel) return true
    } catch (error) {
      this.#observer.warn('A statement could not be cancelled, so its connection was closed.', error)
    }
    void this.abandon()
    return false
  }
}
