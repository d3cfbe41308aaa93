import type { Ambient } from '../ambient.js'
import type { Engine } from '../engine.js'
import { hasCode, ScopegateError, unavailable } from '../errors.js'
import type { Interrupt } from '../interrupt.js'
import type { Call, Lease } from '../pool/lease.js'
import type { Origin } from '../pool/origin.js'
import type { Isolation } from '../provider.js'
import { AtomicLevel } from './atomic-level.js'
import type { Outcome } from './hooks.js'
import type { Level } from './level.js'

export interface TransactionPlan {
  engine: Engine
  /** The lent connection to run on. Without one, the transaction borrows its own at its first statement. */
  lent: Level | undefined
  interrupt: Interrupt
  isolation: Isolation
  readOnly: boolean
  /** What surrounds the transaction, with any outer level set aside. */
  ambient: Ambient
  origin: Origin
}

const BEGIN_ATTEMPTS = 3

/** One local transaction on one pinned connection. */
export class Transaction extends AtomicLevel {
  readonly isolation: Isolation
  outcome: Outcome | undefined
  isWriter = false
  /** Counts savepoints, to name them. */
  savepoints = 0
  readonly #plan: TransactionPlan
  #lease: Lease | undefined
  #written: Set<string> | 'anything' | undefined

  constructor(plan: TransactionPlan) {
    super(plan.engine, plan.lent, plan.interrupt)
    this.#plan = plan
    this.isolation = plan.isolation
  }

  get transaction(): Transaction {
    return this
  }

  get origin(): Origin {
    return this.#plan.lent?.origin ?? this.#plan.origin
  }

  get lease(): Lease | undefined {
    return this.#lease
  }

  ready(call: Call): Lease | Promise<Lease> {
    if (this.#lease) return this.#lease
    return this.#begin(call).catch((error: unknown) => {
      // If a savepoint asked, the transaction outlives the failure, and holds no lock.
      this.isWriter = false
      throw error
    })
  }

  noteWrite(tables: readonly string[] | undefined): void {
    this.isWriter = true
    if (!tables) this.#written = 'anything'
    this.#written ??= new Set()
    if (this.#written instanceof Set) for (const table of tables ?? []) this.#written.add(table)
  }

  /**
   * After each statement. If the database no longer holds the transaction, the next statement would
   * autocommit, so this dooms it and returns the error to report.
   */
  checkStillOpen(statementError: unknown): unknown {
    const connection = this.#lease?.connection
    if (!connection || (connection.alive && connection.inTransaction && !connection.committedByStatement)) return
    let error = statementError
    if (connection.committedByStatement) {
      error = new ScopegateError(
        'COMMIT_UNKNOWN',
        'A procedure or statement ended the transaction by itself, so the work up to there may be stored and cannot ' +
          'be rolled back. Later statements were not sent. Remove its COMMIT or ROLLBACK.',
        { cause: statementError },
      )
    } else if (statementError === undefined) {
      error = new ScopegateError(
        'TRANSACTION_ABORTED',
        'A procedure or statement rolled the transaction back by itself. Anything it wrote after its ROLLBACK ' +
          'was outside the transaction.',
      )
    }
    this.doom(error)
    return error
  }

  async commit(): Promise<void> {
    await this.quiesce()
    try {
      this.assertNotDoomed()
      if (this.#lease) await this.#sendCommit(this.#lease)
    } catch (error) {
      this.doom(error)
      if (hasCode(error, 'COMMIT_UNKNOWN')) await this.#finish('UNKNOWN')
      else await this.rollback()
      throw error
    }
    await this.#finish('COMMITTED')
  }

  async rollback(): Promise<void> {
    await this.quiesce()
    const lease = this.#lease
    if (lease?.usable && lease.connection.inTransaction) {
      await lease
        .command('ROLLBACK', (connection) => connection.rollback(), this.#uninterrupted())
        .catch((error: unknown) => {
          lease.spoiled = true
          this.engine.observer.warn('A rollback failed, so its connection was closed, which also rolls back.', error)
        })
    }
    await this.#finish(lease?.connection.committedByStatement ? 'UNKNOWN' : 'ROLLED_BACK')
  }

  async #begin(call: Call): Promise<Lease> {
    const { engine, lent, ambient, origin, isolation, readOnly } = this.#plan
    const lockForWriting = !readOnly && isolation !== 'snapshot' && !engine.outerHoldsWriteLock(ambient)
    const options = { isolation, lockForWriting, sessionContext: call.caller?.sessionContext }
    this.isWriter = lockForWriting
    for (let attempt = 1; ; attempt++) {
      const lease = lent
        ? await lent.ready(call)
        : await engine.borrow(ambient, origin, call.interrupt ?? this.interrupt, lockForWriting)
      try {
        await lease.command('BEGIN TRANSACTION', (connection) => connection.begin(options), call)
        this.#lease = lease
        return lease
      } catch (error) {
        // A cancelled BEGIN may have begun all the same.
        lease.spoiled ||= lease.connection.inTransaction
        if (!lent) await engine.pool.release(lease)
        // Nothing has run yet, so a connection found dead costs only another try.
        if (lent || attempt === BEGIN_ATTEMPTS || !hasCode(error, 'DATABASE_UNAVAILABLE')) throw error
      }
    }
  }

  async #sendCommit(lease: Lease): Promise<void> {
    if (!lease.usable) throw unavailable('The connection was lost before the commit, so nothing was stored.')
    try {
      await lease.command('COMMIT', (connection) => connection.commit(), this.#uninterrupted())
    } catch (cause) {
      const serverRefused = lease.usable && (lease.connection.inTransaction || !hasCode(cause, 'TIMEOUT'))
      // A transaction that wrote nothing has no outcome to be in doubt about.
      if (serverRefused || !this.#written) throw cause
      lease.spoiled = true
      throw new ScopegateError(
        'COMMIT_UNKNOWN',
        'The commit got no answer, so it is not known whether the transaction was stored.',
        { cause },
      )
    }
    if (lease.connection.inTransaction) {
      throw new ScopegateError(
        'TRANSACTION_ABORTED',
        'A statement began a transaction of its own and left it open, so all of it rolls back.',
      )
    }
  }

  #uninterrupted(): Call {
    return { timeoutMs: this.engine.statementTimeoutMs, caller: this.#plan.ambient.caller }
  }

  async #finish(outcome: Outcome): Promise<void> {
    const lease = this.#lease
    this.outcome = outcome
    this.#lease = undefined
    this.isWriter = false
    if (lease) {
      this.engine.outcomes[outcome]++
      if (!this.#plan.lent) await this.engine.pool.release(lease)
    }
    if (this.#written && outcome !== 'ROLLED_BACK') {
      await this.engine.announceWrite(this.#written === 'anything' ? undefined : [...this.#written])
    }
  }
}
