import { type Ambient, currentAmbient } from './ambient.js'
import { beforeRereading } from './autocommit.js'
import type { Engine, StatementOptions } from './engine.js'
import { badInput, ScopegateError } from './errors.js'
import type { Lease } from './pool/lease.js'
import type { Origin } from './pool/origin.js'
import type { ProviderConnection, ResultSet, Statement } from './provider.js'
import { AtomicLevel } from './scopes/atomic-level.js'
import { LentLevel, returnedError } from './scopes/lent-level.js'
import type { Level, StatementCall } from './scopes/level.js'

/** How many unread rows a stream keeps in memory so that another statement can have its connection. */
const MOST_ROWS_SET_ASIDE = 100_000

async function* inOneBatch(connection: ProviderConnection, statement: Statement): AsyncGenerator<ResultSet> {
  yield* (await connection.execute(statement)).sets
}

/** A result being read batch by batch. It holds its level's queue until the server has no more to send. */
class OpenResult {
  /** The reader sets this at each row; a stream where it stays false has been abandoned. */
  active = true
  readonly #level: Level
  readonly #lease: Lease
  readonly #call: StatementCall
  readonly #source: AsyncIterator<ResultSet>
  readonly #onFinished: (rows: number) => Promise<void>
  readonly #watchdog: NodeJS.Timeout
  #batches: ResultSet[] = []
  #rowsFetched = 0
  #rowsSetAside = 0
  #fetching: Promise<void> | undefined
  #finished = false
  #wanted = true
  #failure: unknown

  constructor(
    level: Level,
    lease: Lease,
    statement: Statement,
    call: StatementCall,
    onFinished: (rows: number) => Promise<void>,
  ) {
    this.#level = level
    this.#lease = lease
    this.#call = call
    this.#onFinished = onFinished
    this.#source = lease.connection.stream?.(statement) ?? inOneBatch(lease.connection, statement)
    const idleMs = level.engine.pool.settings.streamIdleTimeoutMs
    this.#watchdog = setInterval(() => this.#reclaimIfAbandoned(idleMs), idleMs).unref()
    level.queue.onWaiter = () => void this.#makeWay()
    if (level.queue.waiting > 0) void this.#makeWay()
    call.interrupt.onFire((reason) => {
      level.doom(reason)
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
    if (this.#level.ended) return this.stop(this.#level.interrupt.reason ?? returnedError())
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
    this.#level.engine.observer.warn(`${message}: ${this.#lease.origin}`)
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
      this.#level.doom(error)
    }
    this.#finished = true
    clearInterval(this.#watchdog)
    await this.#cancelRest()
    if (this.#level instanceof AtomicLevel) this.#level.transaction.checkStillOpen(this.#failure)
    await this.#onFinished(this.#rowsFetched)
  }

  /** Whether more may follow. */
  async #readBatch(): Promise<boolean> {
    // A cancel can cost a transaction, so one that goes on reads the rest and drops it.
    const mustReadOn = this.#level.transactional && !this.#lease.connection.stopsStreamsSafely
    if (!this.#wanted && (!mustReadOn || this.#call.interrupt.reason)) {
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
      this.#level.engine.observer.warn('A stream could not be stopped, so its connection was closed.', error)
    }
  }
}

export interface StreamRequest {
  engine: Engine
  ambient: Ambient
  origin: Origin
  /** Called at the first read, so that a statement which cannot be compiled fails like any other. */
  build(): [Statement, StatementOptions]
}

async function open({ engine, ambient, origin, build }: StreamRequest): Promise<OpenResult> {
  const outer = engine.levelIn(ambient)
  const [statement, options] = build()
  if (statement.writes) throw badInput('db.stream takes a SELECT that changes nothing. Use db.query for the rest.')
  const level = outer ?? (await LentLevel.borrow(engine, ambient, origin, options.signal))
  const call = engine.prepare(ambient, level, statement, options)
  const letGo = async (): Promise<void> => {
    call.interrupt.dispose()
    if (!outer && level instanceof LentLevel) await level.giveBack()
  }
  try {
    const lease = await level.hold(call)
    const started = performance.now()
    return new OpenResult(level, lease, statement, call, (rows) => {
      lease.report(statement.text, rows, started, call.caller)
      level.queue.release()
      return letGo()
    })
  } catch (error) {
    await letGo()
    throw error
  }
}

/** A stream made in one scope and first read in a scope inside it would wait for its own reader. */
function whereRead(made: Ambient): Ambient {
  const now = currentAmbient()
  return made.level && now.level?.isWithin(made.level) ? now : made
}

/** Until its first batch has arrived, a stream outside any scope can be tried again like any read. */
async function start(request: StreamRequest): Promise<[OpenResult, ResultSet | undefined]> {
  const outer = request.engine.levelIn(request.ambient)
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
  const [result, first] = await start({ ...request, ambient: whereRead(request.ambient) })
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
