import { type Ambient, currentAmbient, withLevelSetAside } from './ambient.js'
import type { Engine } from './engine.js'
import { ScopegateError } from './errors.js'
import { Queryable } from './queryable.js'
import { returnedError } from './scopes/lent-level.js'
import type { Level } from './scopes/level.js'

/** One connection on loan. It refuses use after its return. */
export class Connection extends Queryable implements AsyncDisposable {
  readonly #level: Level
  readonly #giveBack: () => Promise<void> | void
  #returned = false

  /** @internal */
  constructor(level: Level, giveBack: () => Promise<void> | void) {
    super()
    this.#level = level
    this.#giveBack = giveBack
  }

  /** Returns the connection. `withConnection` and `await using` do this for you. */
  async release(): Promise<void> {
    if (this.#returned) return
    this.#returned = true
    await this.#giveBack()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.release()
  }

  /** @internal */
  protected assertOpen(): void {
    this.#level.interrupt.throwIfFired()
    if (this.#returned) throw returnedError()
  }

  /** @internal */
  protected route(): { engine: Engine; ambient: Ambient } {
    this.assertOpen()
    const own = this.#level
    const ambient = currentAmbient()
    const { level } = ambient
    if (level?.root === own.root) return { engine: own.engine, ambient }
    if (level?.transactional) {
      throw new ScopegateError(
        'ESCALATION_REFUSED',
        'This connection is not the one that the surrounding transaction runs on, so its work would not be part ' +
          'of it. Use db, or begin the transaction with connection.transaction.',
      )
    }
    if (ambient.suspended.some((outer) => outer.root === own.root && outer.transactional && !outer.ended)) {
      throw new ScopegateError(
        'ESCALATION_REFUSED',
        'This connection is in the transaction that the surrounding suppress scope has set aside. Use db here.',
      )
    }
    const suspended = withLevelSetAside(ambient).suspended.filter((outer) => outer.root !== own.root)
    return { engine: own.engine, ambient: { caller: ambient.caller, level: own, suspended } }
  }
}
