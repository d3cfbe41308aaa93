import { currentAmbient } from '../ambient.js'
import type { Interrupt } from '../interrupt.js'
import type { Call, Lease } from '../pool/lease.js'
import type { Origin } from '../pool/origin.js'
import { AtomicLevel } from './atomic-level.js'
import type { Transaction } from './transaction.js'

/** A part of a transaction that can fail alone. It is set at its first statement. */
export class Savepoint extends AtomicLevel {
  readonly #outer: AtomicLevel
  readonly #name: string
  #set = false
  #kept = false

  constructor(outer: AtomicLevel, interrupt: Interrupt) {
    super(outer.engine, outer, interrupt)
    this.#outer = outer
    this.#name = `scopegate_${++outer.transaction.savepoints}`
  }

  get transaction(): Transaction {
    return this.#outer.transaction
  }

  get origin(): Origin {
    return this.#outer.origin
  }

  get isWriter(): boolean {
    return this.#outer.isWriter
  }

  get lease(): Lease | undefined {
    return this.#outer.lease
  }

  async ready(call: Call): Promise<Lease> {
    const lease = await this.#outer.ready(call)
    if (this.#set) return lease
    try {
      // This scope's own deadline or signal must not cut the command short, which would cost the outer level.
      await lease.command(`SAVE TRANSACTION ${this.#name}`, (connection) => connection.savepoint(this.#name), {
        interrupt: this.transaction.interrupt,
        timeoutMs: this.engine.statementTimeoutMs,
        caller: call.caller,
      })
      this.#set = true
      return lease
    } catch (error) {
      // With no savepoint to return to, the failure is the outer level's.
      this.#outer.doom(error)
      throw error
    }
  }

  override assertUsable(): void {
    try {
      super.assertUsable()
    } catch (error) {
      // A straggler's earlier statements were kept, so the outer level would commit half of its work.
      let keeper: AtomicLevel = this
      while (keeper instanceof Savepoint && keeper.#kept) keeper = keeper.#outer
      if (keeper !== this && !keeper.ended) keeper.doom(error)
      throw error
    }
  }

  async commit(): Promise<void> {
    await this.quiesce()
    try {
      this.assertNotDoomed()
      const { lease } = this
      const release = lease?.connection.releaseSavepoint?.bind(lease.connection, this.#name)
      if (this.#set && release) await lease?.guard(release, { timeoutMs: this.engine.statementTimeoutMs })
    } catch (error) {
      await this.rollback()
      throw error
    }
    this.#kept = true
    this.#outer.hooks.adopt(this.hooks, false)
  }

  async rollback(): Promise<void> {
    await this.quiesce()
    this.#outer.hooks.adopt(this.hooks, true)
    const { lease } = this
    if (!this.#set || !lease || this.transaction.failure) return
    try {
      await lease.command(
        `ROLLBACK TRANSACTION ${this.#name}`,
        (connection) => connection.rollbackToSavepoint(this.#name),
        { timeoutMs: this.engine.statementTimeoutMs, caller: currentAmbient().caller },
      )
    } catch (error) {
      // The server has doomed the whole transaction; the first failure says why.
      this.transaction.doom(this.failure?.error ?? error)
    }
  }
}
