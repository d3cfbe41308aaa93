import { type Ambient, type StatementEvent, withLevelSetAside } from './ambient.js'
import { autocommit } from './autocommit.js'
import { messageOf, ScopegateError, unavailable } from './errors.js'
import { Interrupt } from './interrupt.js'
import type { Lease, Observer } from './pool/lease.js'
import { Origin } from './pool/origin.js'
import { Pool } from './pool/pool.js'
import type { Statement, StatementResult } from './provider.js'
import type { Level, StatementCall } from './scopes/level.js'
import type { PoolSettings } from './settings.js'
import type { Target } from './target.js'

export interface StatementOptions {
  /** Cancels the statement, on the server too. */
  signal?: AbortSignal
  /** Default: the database's `statementTimeoutMs`. 0 for none. */
  timeoutMs?: number
  /** The tables it reads or writes, for the response cache, which otherwise assumes all of them. */
  touches?: readonly string[]
}

export interface EngineListener {
  onWarning?(message: string, cause?: unknown): void
  onStatement?(event: StatementEvent): void
  /** Awaited after a commit, with the tables written, or undefined where any may have been. */
  onWrite?(tables: readonly string[] | undefined): Promise<void> | void
}

/** One pool and the work in progress on it. Databases opened with the same meaning share one. */
export class Engine {
  readonly pool: Pool
  readonly shutdown = new Interrupt()
  readonly listeners = new Set<EngineListener>()
  readonly outcomes = { COMMITTED: 0, ROLLED_BACK: 0, UNKNOWN: 0 }
  readonly observer: Observer = {
    statement: (event) => this.#reportStatement(event),
    warn: (message, cause) => this.#warn(message, cause),
  }
  statements = 0
  #running = 0
  #onQuiet: (() => void) | undefined
  #closing: Promise<void> | undefined

  constructor(
    readonly target: Target,
    settings: PoolSettings,
    readonly statementTimeoutMs: number,
  ) {
    this.pool = new Pool(target.provider, settings, this.observer)
  }

  /** The level that this engine's statements go to, refusing to span two databases. */
  levelIn({ level }: Ambient): Level | undefined {
    if (!level || (level.ended && !level.transactional)) return undefined
    if (level.engine === this) return level
    if (!level.transactional) return undefined
    throw new ScopegateError(
      'ESCALATION_REFUSED',
      'A transaction belongs to one database and one pool, and this work is for another. ' +
        "Run it under propagation 'requiresNew' or 'suppress', or in afterCommit.",
    )
  }

  /** Counts a piece of work until the returned function is called. While closing, only work already begun may add to it. */
  admit({ level, suspended }: Ambient): () => void {
    const underWay = level?.engine === this || suspended.some((outer) => outer.engine === this)
    if (this.#closing && (!underWay || this.shutdown.reason)) throw unavailable('This database has been closed.')
    this.#running++
    return () => {
      if (--this.#running === 0) this.#onQuiet?.()
    }
  }

  borrow(ambient: Ambient, origin: Origin, interrupt: Interrupt, writes: boolean): Promise<Lease> {
    const outer = withLevelSetAside(ambient).suspended.map((level) => level.origin)
    return this.pool.acquire({ origin, interrupt, outer, writes })
  }

  outerHoldsWriteLock({ suspended }: Ambient): boolean {
    const { writeLock } = this.target.provider
    if (writeLock === undefined) return false
    return suspended.some(({ engine, isWriter }) => isWriter && engine.target.provider.writeLock === writeLock)
  }

  /** Checks that the statement may be sent from here, and gathers what bounds it. The caller disposes of its interrupt. */
  prepare(ambient: Ambient, level: Level | undefined, statement: Statement, options: StatementOptions): StatementCall {
    const { caller } = ambient
    if (statement.writes && caller?.readOnly) throw new ScopegateError('FORBIDDEN', 'This gateway is read-only.')
    if (statement.writes && !level?.isWriter && this.outerHoldsWriteLock(ambient)) {
      throw new ScopegateError(
        'DEADLOCK',
        'This database has one writer at a time, and the scope around this requiresNew or suppress scope is that ' +
          'writer, so this write could only wait on itself. Do it in afterCommit or afterRollback.',
        { transient: false },
      )
    }
    statement.sessionContext = caller?.sessionContext
    if (statement.generated) statement.onRow = caller?.onRow
    caller?.onTouch?.(this, options.touches)
    return {
      caller,
      touches: options.touches,
      timeoutMs: options.timeoutMs ?? this.statementTimeoutMs,
      interrupt: new Interrupt(level?.interrupt ?? this.shutdown, caller?.interrupt, options.signal),
    }
  }

  /** `build` runs in here, so that a statement which cannot be compiled dooms its scope like any other failure. */
  async run(ambient: Ambient, build: () => Statement, options: StatementOptions): Promise<StatementResult> {
    const level = this.levelIn(ambient)
    let statement: Statement
    let call: StatementCall
    try {
      statement = build()
      call = this.prepare(ambient, level, statement, options)
    } catch (error) {
      level?.doom(error)
      throw error
    }
    try {
      if (level) return await level.execute(statement, call)
      return await autocommit(this, ambient, new Origin(ambient.caller?.label, !statement.generated), statement, call)
    } finally {
      call.interrupt.dispose()
    }
  }

  async announceWrite(tables: readonly string[] | undefined): Promise<void> {
    for (const listener of this.listeners) {
      try {
        if (listener.onWrite) await listener.onWrite(tables)
      } catch (error) {
        this.#warn('A listener for committed writes failed.', error)
      }
    }
  }

  close(timeoutMs: number): Promise<void> {
    this.#closing ??= this.#drain(timeoutMs)
    return this.#closing
  }

  async #drain(timeoutMs: number): Promise<void> {
    const stop = (): void => this.shutdown.fire(unavailable('The database was closed before this work finished.'))
    if (this.#running > 0) {
      const timer = setTimeout(stop, timeoutMs)
      await new Promise<void>((resolve) => {
        this.#onQuiet = resolve
        // From here the pool waits only for connections, not for a callback that is stuck elsewhere.
        this.shutdown.onFire(() => resolve())
      })
      clearTimeout(timer)
    }
    stop()
    await this.pool.close()
  }

  #reportStatement(event: StatementEvent): void {
    this.statements++
    for (const listener of this.listeners) {
      try {
        listener.onStatement?.(event)
      } catch (error) {
        this.#warn('An onStatement listener failed.', error)
      }
    }
  }

  #warn(message: string, cause?: unknown): void {
    const handlers = new Set([...this.listeners].flatMap((listener) => listener.onWarning ?? []))
    if (handlers.size === 0) emitWarning(message, cause)
    for (const handler of handlers) {
      try {
        handler(message, cause)
      } catch (error) {
        // Warnings come from timers and from clean-up, where a throw would end the process or leak a connection.
        emitWarning(`An onWarning listener failed on "${message}":`, error)
      }
    }
  }
}

function emitWarning(message: string, cause: unknown): void {
  process.emitWarning(cause === undefined ? message : `${message} ${messageOf(cause)}`, 'ScopegateWarning')
}
