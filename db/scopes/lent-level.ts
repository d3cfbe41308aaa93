import type { Ambient } from '../ambient.js'
import { autocommitOn } from '../autocommit.js'
import type { Engine } from '../engine.js'
import { ScopegateError } from '../errors.js'
import { Interrupt } from '../interrupt.js'
import type { Lease } from '../pool/lease.js'
import type { Origin } from '../pool/origin.js'
import type { Statement, StatementResult } from '../provider.js'
import { Level, type StatementCall } from './level.js'

export function returnedError(): ScopegateError {
  return new ScopegateError(
    'TRANSACTION_CLOSED',
    'This connection has been returned to the pool. Await all its work before its callback or block ends.',
  )
}

/** A connection lent outside any transaction: each statement on it commits by itself. */
export class LentLevel extends Level {
  readonly transactional = false
  readonly isWriter = false
  readonly origin: Origin
  #lease: Lease | undefined
  #returning: Promise<void> | undefined
  readonly #done: () => void

  static async borrow(engine: Engine, ambient: Ambient, origin: Origin, signal?: AbortSignal): Promise<LentLevel> {
    const done = engine.admit(ambient)
    const interrupt = new Interrupt(engine.shutdown, ambient.caller?.interrupt, signal)
    try {
      return new LentLevel(engine, interrupt, await engine.borrow(ambient, origin, interrupt, false), done)
    } catch (error) {
      interrupt.dispose()
      done()
      throw error
    }
  }

  private constructor(engine: Engine, interrupt: Interrupt, lease: Lease, done: () => void) {
    super(engine, undefined, interrupt)
    this.origin = lease.origin
    this.#lease = lease
    this.#done = done
    interrupt.onFire(() => void this.giveBack())
  }

  get lease(): Lease | undefined {
    return this.#lease
  }

  ready(): Lease {
    if (this.#lease) return this.#lease
    throw returnedError()
  }

  assertUsable(): void {
    this.interrupt.throwIfFired()
    if (!this.#lease) throw returnedError()
  }

  doom(): void {
    // Outside a transaction a failure concerns its own statement alone.
  }

  /** Lets queued statements finish first. Never rejects. */
  giveBack(): Promise<void> {
    this.ended = true
    this.#returning ??= this.#return()
    return this.#returning
  }

  protected send(lease: Lease, statement: Statement, call: StatementCall): Promise<StatementResult> {
    return autocommitOn(this.engine, lease, statement, call)
  }

  async #return(): Promise<void> {
    await this.queue.acquire()
    const lease = this.ready()
    this.#lease = undefined
    this.queue.release()
    await this.engine.pool.release(lease)
    this.interrupt.dispose()
    this.#done()
  }
}
