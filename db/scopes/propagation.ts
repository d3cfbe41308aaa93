import { type Ambient, runIn, withLevelSetAside } from '../ambient.js'
import type { Engine } from '../engine.js'
import { ScopegateError } from '../errors.js'
import { Interrupt } from '../interrupt.js'
import type { Origin } from '../pool/origin.js'
import type { Isolation } from '../provider.js'
import { DEFAULT_TRANSACTION_TIMEOUT_MS } from '../settings.js'
import { AtomicLevel } from './atomic-level.js'
import { type Hook, Hooks } from './hooks.js'
import type { Level } from './level.js'
import { Savepoint } from './savepoint.js'
import { Transaction } from './transaction.js'

export interface TransactionOptions {
  /** What to do about a scope around this one. Default `required`, which joins it. */
  propagation?: 'required' | 'nested' | 'requiresNew' | 'suppress'
  /** Default `readCommitted`, or the level of the scope that is joined. */
  isolation?: Isolation
  /** Default 20,000; 0 for none. Inside another scope it can only shorten the time that is left. */
  timeoutMs?: number
  signal?: AbortSignal
  /** @internal The scope is expected only to read, so it need not wait for a single writer's turn. */
  readOnly?: boolean
}

export interface Scope {
  /** Runs after the whole transaction has committed, outside it. Its failure is reported and changes nothing. */
  afterCommit(hook: Hook): void
  /** Runs after this scope's work was undone, once the whole transaction has ended, outside it. */
  afterRollback(hook: Hook): void
}

export type ScopeWork<T> = (scope: Scope) => T | Promise<T>

export interface ScopeRequest<T> {
  engine: Engine
  ambient: Ambient
  origin: Origin
  options: TransactionOptions
  work: ScopeWork<T>
}

function scopeOver(owner: { hooks: Hooks; ended: boolean }): Scope {
  const hooks = (): Hooks => {
    if (!owner.ended) return owner.hooks
    throw new ScopegateError('TRANSACTION_CLOSED', 'The scope has ended, so this hook would never run.')
  }
  return { afterCommit: (hook) => hooks().afterCommit(hook), afterRollback: (hook) => hooks().afterRollback(hook) }
}

function deadline(timeoutMs: number, ...sources: (Interrupt | AbortSignal | undefined)[]): Interrupt {
  return new Interrupt(...sources).fireAfter(
    timeoutMs,
    () => new ScopegateError('TIMEOUT', `The transaction did not finish within ${timeoutMs} ms and was rolled back.`),
  )
}

/** Runs the work in a new level, which holds its parent's queue meanwhile, and then keeps or undoes it. */
async function settle<T>(level: AtomicLevel, ambient: Ambient, work: ScopeWork<T>): Promise<T> {
  const { parent, interrupt } = level
  let holdsParent = false
  if (parent) parent.pending++
  try {
    if (parent) await parent.queue.acquire(interrupt)
    holdsParent = parent !== undefined
    let result: T
    try {
      level.assertUsable()
      // Raced, so that a callback stuck on something else cannot keep the connection past the deadline.
      result = await interrupt.race(runIn({ ...ambient, level }, () => work(scopeOver(level))))
      level.seal()
    } catch (error) {
      level.doom(error)
      await level.rollback()
      throw error
    }
    await level.commit()
    return result
  } finally {
    interrupt.dispose()
    if (parent) parent.pending--
    if (holdsParent) parent?.queue.release()
  }
}

async function begin<T>(request: ScopeRequest<T>, lent: Level | undefined): Promise<T> {
  const { engine, origin, options, work } = request
  const done = engine.admit(request.ambient)
  const ambient = lent ? request.ambient : withLevelSetAside(request.ambient)
  const timeoutMs = options.timeoutMs ?? DEFAULT_TRANSACTION_TIMEOUT_MS
  const transaction = new Transaction({
    engine,
    lent,
    ambient,
    origin,
    isolation: options.isolation ?? 'readCommitted',
    readOnly: options.readOnly ?? false,
    interrupt: deadline(timeoutMs, lent?.interrupt ?? engine.shutdown, ambient.caller?.interrupt, options.signal),
  })
  try {
    return await settle(transaction, ambient, work)
  } finally {
    // The ended transaction stays in sight, so that a database that is closing still serves its hooks.
    const afterwards = { ...ambient, suspended: [...ambient.suspended, transaction] }
    await transaction.hooks.run(transaction.outcome ?? 'ROLLED_BACK', afterwards, engine.observer)
    done()
  }
}

async function join<T>({ options, work }: ScopeRequest<T>, outer: AtomicLevel): Promise<T> {
  const interrupt = deadline(options.timeoutMs ?? 0, outer.interrupt, options.signal)
  interrupt.onFire((reason) => outer.interrupt.fire(reason))
  outer.pending++
  try {
    interrupt.throwIfFired()
    const result = await interrupt.race(work(scopeOver(outer)))
    outer.assertNotDoomed()
    return result
  } catch (error) {
    outer.doom(error)
    throw error
  } finally {
    outer.pending--
    interrupt.dispose()
  }
}

async function suppress<T>({ engine, ambient, options, work }: ScopeRequest<T>): Promise<T> {
  const outside = ambient.level?.transactional ? withLevelSetAside(ambient) : ambient
  const { timeoutMs = 0, signal } = options
  const interrupt = new Interrupt(ambient.caller?.interrupt, signal).fireAfter(
    timeoutMs,
    () => new ScopegateError('TIMEOUT', `The scope did not finish within ${timeoutMs} ms.`),
  )
  const owner = { hooks: new Hooks(), ended: false }
  let returned = false
  try {
    interrupt.throwIfFired()
    const caller = { ...ambient.caller, interrupt }
    const result = await interrupt.race(runIn({ ...outside, caller }, () => work(scopeOver(owner))))
    returned = true
    return result
  } finally {
    owner.ended = true
    interrupt.dispose()
    await owner.hooks.run(returned ? 'COMMITTED' : 'ROLLED_BACK', outside, engine.observer)
  }
}

export async function runScope<T>(request: ScopeRequest<T>): Promise<T> {
  const { engine, ambient, options, work } = request
  if (options.propagation === 'suppress') return suppress(request)
  if (options.propagation === 'requiresNew' && ambient.level?.transactional) return begin(request, undefined)

  const outer = engine.levelIn(ambient)
  if (!(outer instanceof AtomicLevel)) return begin(request, outer)
  outer.assertUsable()
  const { isolation } = outer.transaction
  if (options.isolation && options.isolation !== isolation) {
    throw new ScopegateError(
      'ISOLATION_MISMATCH',
      `This scope asks for ${options.isolation}, but the transaction around it runs at ${isolation}. ` +
        "Ask for the same level, or use propagation 'requiresNew'.",
    )
  }
  if (options.propagation !== 'nested') return join(request, outer)
  return settle(new Savepoint(outer, deadline(options.timeoutMs ?? 0, outer.interrupt, options.signal)), ambient, work)
}
