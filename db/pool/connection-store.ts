import { Pool as TarnPool } from 'tarn'
import type { Cancellation } from '../core/cancellation.js'
import { messageOf, ScopegateError, unavailable } from '../core/errors.js'
import { Semaphore } from '../core/mutex.js'
import type { Provider, ProviderConnection } from '../core/provider.js'
import { LONGEST_TIMER_MS, type PoolSettings } from '../core/settings.js'
import { closeConnection, type Observer } from './lease.js'

export interface Stored {
  readonly id: number
  readonly connection: ProviderConnection
  /** When its login began. */
  readonly openedAt: number
  idleSince: number
  lent: boolean
  closing?: Promise<void>
}

let lastConnectionId = 0

/** The physical connections: opened on demand, checked before each loan, closed when idle or broken. */
export class ConnectionStore {
  opened = 0
  closed = 0
  readonly #tarn: TarnPool<Stored>
  /** Callers wait here: tarn's own queue can lose a connection to a wait that is aborted just as it is served. */
  readonly #places: Semaphore
  readonly #all = new Set<Stored>()
  readonly #provider: Provider
  readonly #settings: PoolSettings
  readonly #observer: Observer
  #lastLossAt = -1
  #retiredAt = -1
  #closingAll = false

  constructor(provider: Provider, settings: PoolSettings, observer: Observer) {
    this.#provider = provider
    this.#settings = settings
    this.#observer = observer
    this.#places = new Semaphore(settings.max)
    this.#tarn = new TarnPool<Stored>({
      create: () => this.#open(),
      validate: (stored) => this.#mayLend(stored),
      destroy: (stored) => this.#close(stored),
      min: settings.min,
      max: settings.max,
      // Deadlines are the callers' and the driver's; tarn's own must never come first.
      acquireTimeoutMillis: LONGEST_TIMER_MS,
      createTimeoutMillis: LONGEST_TIMER_MS,
      idleTimeoutMillis: settings.idleTimeoutMs,
      reapIntervalMillis: Math.min(1000, Math.ceil(settings.idleTimeoutMs / 2)),
      createRetryIntervalMillis: 1,
      propagateCreateError: true,
    })
  }

  async take(cancellation: Cancellation): Promise<Stored> {
    await this.#places.acquire(cancellation)
    const arriving = this.#tarn.acquire().promise
    try {
      const stored = await cancellation.race(arriving)
      stored.lent = true
      return stored
    } catch (error) {
      // A login cannot be stopped, so one that the caller has given up on serves the next.
      arriving.then(
        (stored) => this.giveBack(stored),
        (failure: unknown) => {
          this.#places.release()
          if (failure !== error && !this.#closingAll) this.#observer.warn('A connection could not be opened.', failure)
        },
      )
      throw error
    }
  }

  /** An idle connection that can be pinged, if there is one. */
  async takeIdle(cancellation: Cancellation): Promise<Stored | undefined> {
    const isUseful = (stored: Stored): boolean =>
      !stored.lent && stored.connection.ping !== undefined && this.#mayLend(stored)
    return [...this.#all].some(isUseful) ? this.take(cancellation) : undefined
  }

  giveBack(stored: Stored): void {
    stored.idleSince = performance.now()
    stored.lent = false
    this.#tarn.release(stored)
    this.#places.release()
  }

  async discard(stored: Stored): Promise<void> {
    await this.#close(stored)
    this.giveBack(stored)
  }

  mayKeep(stored: Stored): boolean {
    const { reuse, lifetimeMs } = this.#settings
    return (
      reuse && !this.isRetired(stored.openedAt) && (!lifetimeMs || performance.now() - stored.openedAt < lifetimeMs)
    )
  }

  /** After a failover the idle connections are dead too, though their sockets may not know it yet. */
  distrustIdle(): void {
    this.#lastLossAt = performance.now()
  }

  /** No connection that is open or opening by now is lent again. */
  retireAll(): void {
    this.#retiredAt = performance.now()
  }

  isRetired(openedAt: number): boolean {
    return openedAt <= this.#retiredAt
  }

  /** Tries a login beside the pool, whose places may all be taken. */
  async acceptsLogin(): Promise<boolean> {
    try {
      await this.#close(await this.#open())
      return true
    } catch (error) {
      if (!this.#closingAll) this.#observer.warn('A connection could not be opened.', error)
      return false
    }
  }

  async closeAll(): Promise<void> {
    this.#closingAll = true
    await this.#tarn.destroy()
    await this.#provider.close?.()
  }

  #mayLend({ closing, connection, idleSince, openedAt }: Stored): boolean {
    return !closing && connection.alive && idleSince > this.#lastLossAt && !this.isRetired(openedAt)
  }

  async #open(): Promise<Stored> {
    const openedAt = performance.now()
    try {
      const connection = await this.#provider.connect()
      this.opened++
      const stored = { id: ++lastConnectionId, connection, openedAt, idleSince: performance.now(), lent: true }
      this.#all.add(stored)
      return stored
    } catch (cause) {
      throw cause instanceof ScopegateError ? cause : unavailable(`Could not connect: ${messageOf(cause)}`, { cause })
    }
  }

  #close(stored: Stored): Promise<void> {
    this.#all.delete(stored)
    stored.closing ??= closeConnection(stored.connection, this.#observer).finally(() => this.closed++)
    return stored.closing
  }
}
