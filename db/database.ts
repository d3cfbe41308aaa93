import { type Ambient, currentAmbient, runIn, withLevelSetAside } from './ambient.js'
import { Connection } from './connection.js'
import type { Engine, EngineListener } from './engine.js'
import { unavailable } from './errors.js'
import { Origin } from './pool/origin.js'
import type { PoolStats } from './pool/pool.js'
import { Queryable } from './queryable.js'
import { LentLevel } from './scopes/lent-level.js'
import type { Level } from './scopes/level.js'
import { assertCallback, closeTimeoutOf } from './settings.js'
import type { EngineShare } from './shared-engines.js'

export interface DatabaseStats extends PoolStats {
  /** Round trips since the pool was opened, transaction commands included. */
  statements: number
  commits: number
  rollbacks: number
  unknownCommits: number
}

export interface CloseOptions {
  /** How long running work may take to finish before it is rolled back. Default 10,000; 0 for at once. */
  timeoutMs?: number
}

/** A pool of connections to one database, and the scopes over it. */
export class Database extends Queryable implements AsyncDisposable {
  #share: EngineShare
  /** When each earlier pool was replaced. The scopes that had begun on it keep it to their end. */
  readonly #replacedAt = new WeakMap<Engine, number>()
  #closing: Promise<void> | undefined

  /** @internal */
  constructor(share: EngineShare) {
    super()
    this.#share = share
  }

  /** @internal */
  get engine(): Engine {
    return this.#share.engine
  }

  /** @internal */
  get listener(): EngineListener {
    return this.#share.listener
  }

  /** Lends one connection to the work. Every call below it uses that connection; in a scope it is the scope's. */
  async withConnection<T>(work: (connection: Connection) => T | Promise<T>): Promise<T> {
    assertCallback(work, 'db.withConnection(async (connection) => { … })')
    const { connection, ambient } = await this.#lend()
    try {
      return await runIn(ambient, () => work(connection))
    } finally {
      await connection.release()
    }
  }

  /** Lends one connection until the end of the block: `await using connection = await db.connect()`. */
  async connect(): Promise<Connection> {
    return (await this.#lend()).connection
  }

  stats(): DatabaseStats {
    const { pool, statements, outcomes } = this.engine
    const { COMMITTED: commits, ROLLED_BACK: rollbacks, UNKNOWN: unknownCommits } = outcomes
    return { ...pool.stats(), statements, commits, rollbacks, unknownCommits }
  }

  /** Refuses new work, lets running work finish up to a deadline, and rolls back the rest. */
  async close(options?: CloseOptions): Promise<void> {
    const timeoutMs = closeTimeoutOf(options)
    this.#closing ??= this.#share.release(timeoutMs)
    return this.#closing
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  /** @internal Moves new work to the other's pool, and hands this one's to the other, to be closed. */
  exchangePools(other: Database): void {
    this.#replacedAt.set(this.engine, performance.now())
    ;[this.#share, other.#share] = [other.#share, this.#share]
  }

  /** @internal */
  route(): { engine: Engine; ambient: Ambient } {
    const ambient = currentAmbient()
    const level = ambient.level?.engine.levelIn(ambient)
    if (level && this.#beganBeforeReplacement(level)) return { engine: level.engine, ambient }
    this.assertOpen(ambient)
    return { engine: this.engine, ambient }
  }

  /** @internal While it closes, only work that is under way may go on. */
  protected assertOpen(ambient: Ambient): void {
    if (!this.#closing) return
    const level = ambient.level?.engine.levelIn(ambient)
    if (level && this.#beganBeforeReplacement(level)) return
    if ([level, ...ambient.suspended].some((begun) => begun?.engine === this.engine)) return
    throw unavailable('This database has been closed.')
  }

  #beganBeforeReplacement(level: Level): boolean {
    return level.root.since < (this.#replacedAt.get(level.engine) ?? 0)
  }

  async #lend(): Promise<{ connection: Connection; ambient: Ambient }> {
    const { engine, ambient } = this.route()
    const outer = engine.levelIn(ambient)
    if (outer) return { connection: shareOf(outer), ambient }
    const level = await LentLevel.borrow(engine, ambient, new Origin(ambient.caller?.label, true))
    return {
      connection: new Connection(level, () => level.giveBack()),
      ambient: { ...withLevelSetAside(ambient), level },
    }
  }
}

function shareOf(level: Level): Connection {
  level.assertUsable()
  level.pending++
  return new Connection(level, () => {
    level.pending--
  })
}
