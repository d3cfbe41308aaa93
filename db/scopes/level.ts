import type { Engine } from '../engine.js'
import type { Interrupt } from '../interrupt.js'
import { Mutex } from '../mutex.js'
import type { Call, Lease } from '../pool/lease.js'
import type { Origin } from '../pool/origin.js'
import type { Statement, StatementResult } from '../provider.js'

/**
 * A lent connection, a transaction or a savepoint: somewhere statements can go.
 *
 * Levels on one connection form a chain. A statement holds its level's queue while it runs, and a child
 * level holds its parent's queue for its whole life. So the connection does one thing at a time, and
 * nothing of a parent or a sibling can land between a savepoint and the rollback to it.
 */
export abstract class Level {
  readonly queue = new Mutex()
  readonly since = performance.now()
  /** Statements and inner scopes that have started and not finished. */
  pending = 0
  ended = false
  abstract readonly transactional: boolean

  constructor(
    readonly engine: Engine,
    readonly parent: Level | undefined,
    readonly interrupt: Interrupt,
  ) {}

  get root(): Level {
    return this.parent?.root ?? this
  }

  /** Whether this level is the given one, or lies inside it on the same connection. */
  isWithin(other: Level): boolean {
    return this === other || (this.parent?.isWithin(other) ?? false)
  }

  /** What the pool knows this level's connection by, from before it has one. */
  abstract get origin(): Origin
  /** On a database with one writer, whether this level is that writer or is in line to be. */
  abstract get isWriter(): boolean
  /** The connection, if this level has one now. */
  abstract get lease(): Lease | undefined
  /** Takes the connection and begins, where that is still to do. The caller holds the queue. */
  abstract ready(call: Call): Lease | Promise<Lease>
  abstract assertUsable(): void
  /** Hears of a statement that failed here. */
  abstract doom(error: unknown): void
  /** Runs a statement on the ready connection. The caller holds the queue. */
  protected abstract send(lease: Lease, statement: Statement, call: StatementCall): Promise<StatementResult>

  /** Waits for the connection's turn. The caller must release the queue. */
  async hold(call: Call): Promise<Lease> {
    if (!this.queue.tryAcquire()) await this.queue.acquire(call.interrupt)
    try {
      this.assertUsable()
      return await this.ready(call)
    } catch (error) {
      this.doom(error)
      this.queue.release()
      throw error
    }
  }

  async execute(statement: Statement, call: StatementCall): Promise<StatementResult> {
    this.assertUsable()
    this.pending++
    let lease: Lease | undefined
    try {
      lease = await this.hold(call)
      return await this.send(lease, statement, call)
    } catch (error) {
      // Before the queue moves on, so that the next statement finds the level doomed.
      this.doom(error)
      throw error
    } finally {
      this.pending--
      if (lease) this.queue.release()
    }
  }
}

export interface StatementCall extends Call {
  interrupt: Interrupt
  /** The tables that the statement uses; undefined where it has not said. */
  touches: readonly string[] | undefined
}
