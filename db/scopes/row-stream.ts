import { badInput, ScopegateError } from '../core/errors.js'
import type { ProviderConnection, ResultSet, Statement } from '../core/provider.js'
import type { DataSource } from '../pool/data-source.js'
import type { Lease } from '../pool/lease.js'
import type { Origin } from '../pool/origin.js'
import { openSpan, statementSpan } from '../pool/spans.js'
import { beforeRereading } from './autocommit.js'
import type { BaseScope, StatementCall } from './base-scope.js'
import { ConnectionScope, returnedError } from './connection-scope.js'
import { currentContext, type ScopeContext } from './context.js'
import { prepare, type StatementOptions, scopeIn } from './routing.js'
import { TransactionScope } from './transaction-scope.js'

/** How many unread rows a stream keeps in memory so that another statement can have its connection. */
const MOST_ROWS_SET_ASIDE = 100_000

async function* inOneBatch(connection: ProviderConnection, statement: Statement): AsyncGenerator<ResultSet> {
  yield* (await connection.execute(statement)).sets
}

/** A result being read batch by batch. It holds its scope's queue until the server has no more to send. */
class OpenResult {
  /** The reader sets this at each row; a stream where it stays false has been abandoned. */
  active = true
  readonly #scope: BaseScope
  readonly #lease: Lease
  readonly #call: StatementCall
  readonly #source: AsyncIterator<ResultSet>
  readonly #onFinished: (rows: number, failure: unknown) => Promise<void>
  readonly #watchdog: NodeJS.Timeout
  #batches: ResultSet[] = []
  #rowsFetched = 0
  #rowsSetAside = 0
  #fetching: Promise<void> | undefined
  #finished = false
  #wanted = true
  #failure: unknown

  constructor(
    scope: BaseScope,
    lease: Lease,
    statement: Statement,
    call: StatementCall,
    onFinished: (rows: number, failure: unknown) => Promise<void>,
  ) {
    this.#scope = scope
    this.#lease = lease
    this.#call = call
    this.#onFinished = onFinished
    this.#source = lease.connection.stream?.(statement) ?? inOneBatch(lease.connection, statement)
    const idleMs = scope.dataSource.pool.settings.streamIdleTimeoutMs
    this.#watchdog = setInterval(() => this.#reclaimIfAbandoned(idleMs), idleMs).unref()
    scope.queue.onWaiter = () => void this.#makeWay()
    if (scope.queue.waiting > 0) void this.#makeWay()
    call.cancellation.onCancel((reason) => {
      scope.doom(reason)
      void this.stop(reason)
    })
  }

  get failed(): boolean {
    return this.#failure !== undefined
  }

  async next(): Promise<ResultSet | undefined> {
    while (this.#batches.length === 0 && !this.#finished && !this.failed) await this.#fetch()
    if (this.failed) throw this.#failure
    const batch = this.#batches.shift()
    this.#rowsSetAside -= batch?.rows.length ?? 0
    return batch
  }

  /** Never rejects. */
  async stop(reason?: unknown): Promise<void> {
    this.#failure ??= reason
    this.#wanted = false
    this.#batches = []
    while (!this.#finished) await this.#fetch()
    await this.#fetching
  }

  /** Another statement wants the connection, perhaps from inside the reader's own loop, so waiting could hang. */
  async #makeWay(): Promise<void> {
    if (this.#scope.ended) return this.stop(this.#scope.cancellation.reason ?? returnedError())
    while (!this.#finished && this.#rowsSetAside <= MOST_ROWS_SET_ASIDE) await this.#fetch()
    if (this.#finished) return
    await this.stop(
      new ScopegateError(
        'LIMIT_EXCEEDED',
        `Another statement needed this stream's connection while more than ${MOST_ROWS_SET_ASIDE} rows were unread. ` +
          "Finish the stream first, or open it under propagation 'suppress'.",
      ),
    )
  }

  #reclaimIfAbandoned(idleMs: number): void {
    if (this.active || this.#fetching) {
      this.active = false
      return
    }
    const message = `A stream went unread for ${idleMs} ms (pool.streamIdleTimeoutMs), so its connection was reclaimed`
    this.#scope.dataSource.observer.warn(`${message}: ${this.#lease.origin}`)
    void this.stop(new ScopegateError('TIMEOUT', `${message}.`))
  }

  #fetch(): Promise<void> {
    this.#fetching ??= this.#step().finally(() => {
      this.#fetching = undefined
    })
    return this.#fetching
  }

  async #step(): Promise<void> {
    try {
      if (await this.#readBatch()) return
    } catch (error) {
      this.#failure ??= error
      this.#scope.doom(error)
    }
    this.#finished = true
    clearInterval(this.#watchdog)
    await this.#cancelRest()
    if (this.#scope instanceof TransactionScope) this.#scope.transaction.checkStillOpen(this.#failure)
    await this.#onFinished(this.#rowsFetched, this.#failure)
  }

  /** Whether more may follow. */
  async #readBatch(): Promise<boolean> {
    // A cancel can cost a transaction, so one that goes on reads the rest and drops it.
    const mustReadOn = this.#scope.transactional && !this.#lease.connection.stopsStreamsSafely
    if (!this.#wanted && (!mustReadOn || this.#call.cancellation.reason)) {
      this.#lease.cancelled = true
      return false
    }
    const step = await this.#lease.guard(() => this.#source.next(), this.#call)
    if (step.done) return false
    this.#rowsFetched += step.value.rows.length
    this.#rowsSetAside += step.value.rows.length
    if (this.#wanted) this.#batches.push(step.value)
    return true
  }

  async #cancelRest(): Promise<void> {
    try {
      await this.#source.return?.()
    } catch (error) {
      this.#lease.spoiled = true
      this.#scope.dataSource.observer.warn('A stream could not be stopped, so its connection was closed.', error)
    }
  }
}

export interface StreamRequest {
  dataSource: DataSource
  context: ScopeContext
  origin: Origin
  /** Called at the first read, so that a statement which cannot be compiled fails like any other. */
  build(): [Statement, StatementOptions]
}

async function open({ dataSource, context, origin, build }: StreamRequest): Promise<OpenResult> {
  const outer = scopeIn(dataSource, context)
  const [statement, options] = build()
  if (statement.writes) throw badInput('db.stream takes a SELECT that changes nothing. Use db.query for the rest.')
  const scope = outer ?? (await ConnectionScope.borrow(dataSource, context, origin, options.signal))
  const call = prepare(dataSource, context, scope, statement, options)
  const letGo = async (): Promise<void> => {
    call.cancellation.dispose()
    if (!outer && scope instanceof ConnectionScope) await scope.giveBack()
  }
  try {
    const lease = await scope.hold(call)
    const started = performance.now()
    const endSpan = openSpan(() => statementSpan(dataSource.observer.attributes, statement.text, lease.id))
    return new OpenResult(scope, lease, statement, call, (rows, failure) => {
      endSpan(failure)
      lease.report(statement.text, rows, started, call.caller)
      scope.queue.release()
      return letGo()
    })
  } catch (error) {
    await letGo()
    throw error
  }
}

/** A stream made in one scope and first read in a scope inside it would wait for its own reader. */
function whereRead(made: ScopeContext): ScopeContext {
  const now = currentContext()
  return made.scope && now.scope?.isWithin(made.scope) ? now : made
}

/** Until its first batch has arrived, a stream outside any scope can be tried again like any read. */
async function start(request: StreamRequest): Promise<[OpenResult, ResultSet | undefined]> {
  const outer = scopeIn(request.dataSource, request.context)
  for (let attempt = 1; ; attempt++) {
    const result = await open(request).catch((error: unknown) => {
      if (!outer?.ended) outer?.doom(error)
      throw error
    })
    try {
      return [result, await result.next()]
    } catch (error) {
      await result.stop()
      if (outer) throw error
      await beforeRereading(error, attempt)
    }
  }
}

/** Takes no connection until the first row is asked for. */
export async function* streamRows<Row>(
  request: StreamRequest,
  toRow: (columns: readonly string[], values: unknown[]) => Row,
): AsyncGenerator<Row, void, undefined> {
  const [result, first] = await start({ ...request, context: whereRead(request.context) })
  try {
    for (let batch = first; batch; batch = await result.next()) {
      for (const values of batch.rows) {
        if (result.failed) break
        result.active = true
        yield toRow(batch.columns, values)
      }
    }
  } finally {
    await result.stop()
  }
}
