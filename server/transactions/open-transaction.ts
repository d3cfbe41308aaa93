import { type Ambient, type Caller, currentAmbient, runAs, runIn } from '../../db/ambient.js'
import { ScopegateError } from '../../db/errors.js'
import { Interrupt } from '../../db/interrupt.js'
import { Mutex } from '../../db/mutex.js'
import type { Isolation } from '../../db/provider.js'
import type { AtomicLevel } from '../../db/scopes/atomic-level.js'
import type { Outcome } from '../../db/scopes/hooks.js'
import type { Source } from '../../resolvers/model.js'

export interface Ending {
  outcome: Outcome
  /** Why it did not commit. */
  error?: unknown
}

export interface Lifetime {
  idleTimeoutMs: number
  timeoutMs: number
}

function rolledBack(reason: string): ScopegateError {
  return new ScopegateError('TRANSACTION_CLOSED', `The transaction was rolled back: ${reason}.`)
}

/** A scope that stays open between requests, which take turns inside it. */
export class OpenTransaction {
  /** Settles once the connection is back in the pool. Never rejects. */
  readonly ended: Promise<Ending>
  /** Settles once it holds a connection, or has ended for want of one. */
  readonly started: Promise<Ending | undefined>
  readonly #turns = new Mutex()
  readonly #stop = new Interrupt()
  readonly #idleTimeoutMs: number
  #ambient: Ambient | undefined
  #commit: (() => void) | undefined
  #committing = false
  #inTurn: Caller | undefined
  #idleTimer: NodeJS.Timeout | undefined

  constructor(
    readonly source: Source,
    { sessionContext, readOnly, label }: Caller,
    isolation: Isolation | undefined,
    { idleTimeoutMs, timeoutMs }: Lifetime,
  ) {
    this.#idleTimeoutMs = idleTimeoutMs
    const caller: Caller = {
      sessionContext,
      readOnly,
      label: `interactive transaction of ${label}`,
      interrupt: this.#stop,
      onStatement: (event) => this.#inTurn?.onStatement?.(event),
    }
    let onStart = (): void => undefined
    const holding = new Promise<undefined>((resolve) => {
      onStart = () => resolve(undefined)
    })
    const hold = (): Promise<void> =>
      new Promise((resolve) => {
        this.#ambient = currentAmbient()
        this.#commit = resolve
        this.#stop.fireAfter(timeoutMs, () => rolledBack(`it was open for more than ${timeoutMs} ms`))
        this.#startIdling()
        onStart()
      })
    // The connection is taken now, so that a full pool refuses the begin and not a later request.
    const run = (): Promise<void> =>
      source.db.withConnection(() => {
        const lease = currentAmbient().level?.lease
        if (lease) lease.longHoldKnown = true
        return source.db.transaction(hold, { isolation, timeoutMs: 0 })
      })
    this.ended = runAs(caller, run)
      .then(
        (): Ending => ({ outcome: 'COMMITTED' }),
        (error: unknown): Ending => ({ outcome: this.#level?.transaction.outcome ?? 'ROLLED_BACK', error }),
      )
      .finally(() => {
        clearTimeout(this.#idleTimer)
        this.#stop.dispose()
      })
    this.started = Promise.race([holding, this.ended])
  }

  /** False from the moment that it can no longer commit, or is committing. */
  get usable(): boolean {
    const level = this.#level
    return level !== undefined && !this.#committing && !level.ended && !level.failure && !level.interrupt.reason
  }

  /** Waits for the requests before this one, and then runs the work inside the transaction. */
  async inTurn<T>(caller: Caller, work: () => Promise<T>): Promise<T> {
    await this.#turns.acquire(caller.interrupt)
    clearTimeout(this.#idleTimer)
    this.#inTurn = caller
    try {
      return await runIn({ ...(this.#ambient as Ambient), caller }, work)
    } finally {
      this.#inTurn = undefined
      if (this.usable) this.#startIdling()
      this.#turns.release()
    }
  }

  commit(): Promise<Ending> {
    this.#committing = true
    this.#commit?.()
    return this.ended
  }

  /** `reason` completes "The transaction was rolled back: …". */
  rollBack(reason: string): Promise<Ending> {
    if (!this.#committing) this.#stop.fire(rolledBack(reason))
    return this.ended
  }

  get #level(): AtomicLevel | undefined {
    return this.#ambient?.level as AtomicLevel | undefined
  }

  #startIdling(): void {
    const ms = this.#idleTimeoutMs
    this.#idleTimer = setTimeout(() => void this.rollBack(`it was idle for more than ${ms} ms`), ms)
  }
}
