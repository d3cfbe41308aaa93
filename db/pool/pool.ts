import { setTimeout as delay } from 'node:timers/promises'
import { Cancellation } from '../core/cancellation.js'
import { ScopegateError, unavailable } from '../core/errors.js'
import { Mutex } from '../core/mutex.js'
import type { Provider } from '../core/provider.js'
import type { PoolSettings } from '../core/settings.js'
import { ConnectionStore, type Stored } from './connection-store.js'
import { FailoverWatch } from './failover.js'
import { Lease, type Observer } from './lease.js'
import type { Origin } from './origin.js'

export interface Holder {
  connection: number
  heldMs: number
  /** The request, or the place in the code, that took it. */
  by: string
}

export interface PoolStats {
  max: number
  open: number
  inUse: number
  idle: number
  waiting: number
  /** Logins since the pool was opened. */
  opened: number
  closed: number
  /** Loans since the pool was opened, and the time that their borrowers spent waiting. */
  borrowed: number
  waitedMs: number
  /** Callers refused with POOL_EXHAUSTED. */
  exhausted: number
  holders: Holder[]
}

export interface Borrower {
  origin: Origin
  cancellation: Cancellation
  /** The scopes that wait for this borrower to finish, each of which may hold a connection or be about to. */
  outer: readonly Origin[]
  writes: boolean
}

interface Loan {
  lease: Lease
  stored: Stored
  hasWritersTurn: boolean
}

const RESET_TIMEOUT_MS = 5000
const REFILL_PAUSE_MS = 10_000
const HOLDERS_NAMED = 5

/** Lends connections in order of arrival, and knows who holds each. */
export class Pool {
  readonly settings: PoolSettings
  readonly #store: ConnectionStore
  readonly #observer: Observer
  readonly #failover: FailoverWatch
  /** No longer than the pool is large. For why it is no Map, see Roster. */
  #loans: Loan[] = []
  /** Where there is one writer, the others wait here, not on connections that readers could use. */
  readonly #writersTurn: Mutex | undefined
  /** Waiting borrowers that an outer scope waits for in turn, each with the way to end its wait. */
  readonly #waitingInners = new Map<Borrower, Cancellation>()
  readonly #upkeep: NodeJS.Timeout
  readonly #closed = new Cancellation()
  #waiting = 0
  #borrowed = 0
  #waitedMs = 0
  #exhausted = 0
  #refilling = false

  constructor(provider: Provider, settings: PoolSettings, observer: Observer) {
    this.settings = settings
    this.#observer = observer
    this.#store = new ConnectionStore(provider, settings, observer)
    this.#failover = new FailoverWatch(this.#store, () => this.#leases, observer, this.#closed)
    this.#writersTurn = provider.writeLock === undefined ? undefined : new Mutex()
    this.#upkeep = setInterval(() => this.#keepUp(), Math.min(1000, settings.heldWarningMs / 4)).unref()
  }

  /** Has `count` connections open at once, and leaves them idle. */
  async warm(count: number): Promise<void> {
    const cancellation = new Cancellation(this.#closed)
    const taken = await Promise.allSettled(Array.from({ length: count }, () => this.#store.take(cancellation)))
    cancellation.dispose()
    for (const outcome of taken) if (outcome.status === 'fulfilled') this.#store.giveBack(outcome.value)
    for (const outcome of taken) if (outcome.status === 'rejected') throw outcome.reason
  }

  async acquire(borrower: Borrower): Promise<Lease> {
    const { acquireTimeoutMs } = this.settings
    const started = performance.now()
    // The writer whose turn it is may be waiting for the very connection that this borrower's outer scope holds.
    const turn = borrower.writes && !this.#lentToAny(borrower.outer) ? this.#writersTurn : undefined
    let hasWritersTurn = false
    const cancellation = new Cancellation(borrower.cancellation).cancelAfter(acquireTimeoutMs, () =>
      this.#timedOut(turn !== undefined && !hasWritersTurn),
    )
    this.#waiting++
    if (borrower.outer.length > 0) this.#waitingInners.set(borrower, cancellation)
    try {
      this.#refuseOverfullQueue()
      this.#endHopelessWait()
      if (turn) await turn.acquire(cancellation)
      hasWritersTurn = turn !== undefined
      const stored = await this.#store.take(cancellation)
      const lease = new Lease(stored, borrower.origin, this.#observer, this.#failover)
      this.#loans.push({ lease, stored, hasWritersTurn })
      this.#borrowed++
      this.#waitedMs += lease.since - started
      return lease
    } catch (error) {
      if (hasWritersTurn) turn?.release()
      throw error
    } finally {
      this.#waiting--
      this.#waitingInners.delete(borrower)
      cancellation.dispose()
      this.#endHopelessWait()
    }
  }

  /** Never rejects: a connection that cannot be made clean is closed. */
  async release(lease: Lease): Promise<void> {
    const loan = this.#loans.find((each) => each.lease === lease)
    if (!loan) return
    if (!lease.connection.alive && !lease.cancelled) this.#store.distrustIdle()
    const clean = lease.usable && this.#store.mayKeep(loan.stored) && (await this.#clean(lease))
    if (clean) this.#store.giveBack(loan.stored)
    else await this.#store.discard(loan.stored)
    this.#loans = this.#loans.filter((each) => each !== loan)
    if (loan.hasWritersTurn) this.#writersTurn?.release()
  }

  stats(): PoolStats {
    const { opened, closed } = this.#store
    return {
      max: this.settings.max,
      open: opened - closed,
      inUse: this.#loans.length,
      idle: Math.max(0, opened - closed - this.#loans.length),
      waiting: this.#waiting,
      opened,
      closed,
      borrowed: this.#borrowed,
      waitedMs: Math.round(this.#waitedMs),
      exhausted: this.#exhausted,
      holders: this.#holders(),
    }
  }

  async close(): Promise<void> {
    clearInterval(this.#upkeep)
    // A refill holds some connections while it waits for others, which now never come.
    this.#closed.cancel(unavailable('This database has been closed.'))
    await this.#store.closeAll()
  }

  get #leases(): Lease[] {
    return this.#loans.map(({ lease }) => lease)
  }

  async #clean(lease: Lease): Promise<boolean> {
    const { connection } = lease
    if (connection.inTransaction) {
      this.#observer.warn(`Connection ${lease.id} came back in an open transaction, now rolled back: ${lease.origin}`)
      return false
    }
    try {
      const reset = connection.reset?.() ?? true
      return typeof reset === 'boolean' ? reset : await lease.guard(() => reset, { timeoutMs: RESET_TIMEOUT_MS })
    } catch (error) {
      this.#observer.warn(`Connection ${lease.id} could not be reset, so it was closed.`, error)
      return false
    }
  }

  #lentToAny(origins: readonly Origin[]): boolean {
    return origins.length > 0 && this.#leases.some(({ origin }) => origins.includes(origin))
  }

  #refuseOverfullQueue(): void {
    const { max, maxWaiting } = this.settings
    if (this.#waiting + this.#loans.length > max + maxWaiting) {
      throw this.#exhaustion(`${maxWaiting} callers are already waiting for a connection (pool.maxWaiting).`)
    }
  }

  /** Where every holder waits for an inner scope that waits for a connection, the latest of those gives way. */
  #endHopelessWait(): void {
    const { max } = this.settings
    if (this.#waitingInners.size === 0 || this.#loans.length < max) return
    const inners = [...this.#waitingInners].filter(([, cancellation]) => !cancellation.reason)
    const blocked = new Set(inners.flatMap(([{ outer }]) => outer))
    if (!this.#leases.every(({ origin }) => blocked.has(origin))) return
    const [, latest] = inners.findLast(([{ outer }]) => this.#lentToAny(outer)) ?? []
    latest?.cancel(
      this.#exhaustion(
        `Every connection (pool.max is ${max}) is held by an outer scope that waits for a requiresNew or suppress ` +
          'scope, so none can come free. Raise pool.max, or do this work in afterCommit or afterRollback.',
      ),
    )
  }

  #timedOut(behindWriter: boolean): ScopegateError {
    const { acquireTimeoutMs, max } = this.settings
    const waited = `within ${acquireTimeoutMs} ms (pool.acquireTimeoutMs)`
    if (this.#loans.length === 0) return unavailable(`The database did not accept a connection ${waited}.`)
    if (behindWriter) return this.#exhaustion(`This database has one writer at a time, and no turn came ${waited}.`)
    return this.#exhaustion(`No connection came free ${waited}; ${this.#loans.length} of ${max} are in use.`)
  }

  #exhaustion(reason: string): ScopegateError {
    this.#exhausted++
    const holders = this.#holders()
      .slice(0, HOLDERS_NAMED)
      .map(({ connection, heldMs, by }) => `\n  connection ${connection} held for ${heldMs} ms by ${by}`)
    return new ScopegateError('POOL_EXHAUSTED', reason + holders.join(''), { publicMessage: reason })
  }

  #holders(): Holder[] {
    const now = performance.now()
    return this.#leases.map(({ id, since, origin }) => ({
      connection: id,
      heldMs: Math.round(now - since),
      by: String(origin),
    }))
  }

  #keepUp(): void {
    this.#failover.silence.lookAtWaitingCalls()
    for (const lease of this.#leases) {
      const heldMs = Math.round(performance.now() - lease.since)
      if (lease.longHoldKnown || heldMs < this.settings.heldWarningMs) continue
      lease.longHoldKnown = true
      this.#observer.warn(`Connection ${lease.id} has been held for ${heldMs} ms by ${lease.origin}`)
    }
    const { opened, closed } = this.#store
    if (opened - closed < this.settings.min && this.settings.reuse && !this.#refilling) void this.#refill()
  }

  async #refill(): Promise<void> {
    this.#refilling = true
    try {
      await this.warm(this.settings.min - this.#loans.length)
    } catch (error) {
      if (error === this.#closed.reason) return
      this.#observer.warn('The pool could not reopen its pool.min connections.', error)
      await delay(REFILL_PAUSE_MS, undefined, { ref: false })
    } finally {
      this.#refilling = false
    }
  }
}
