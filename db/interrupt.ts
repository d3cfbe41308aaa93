import { ScopegateError } from './errors.js'

type Listener = (reason: ScopegateError) => void

function reasonOf(signal: AbortSignal): ScopegateError {
  const cause: unknown = signal.reason
  if (cause instanceof ScopegateError) return cause
  if (cause instanceof Error && cause.name === 'TimeoutError') {
    return new ScopegateError('TIMEOUT', "The caller's signal timed out.", { cause })
  }
  return new ScopegateError('CANCELLED', 'The caller cancelled the work.', { cause })
}

/**
 * The first reason to stop a piece of work: a deadline, a caller's signal or a shutdown.
 * Every statement has one, and AbortSignal.any is too slow for that and leaks on Node 20.
 */
export class Interrupt {
  reason: ScopegateError | undefined
  #listeners: Set<Listener> | undefined
  #cleanups: (() => void)[] = []

  constructor(...sources: (Interrupt | AbortSignal | undefined)[]) {
    for (const source of sources) {
      const followed = source instanceof AbortSignal ? interruptFor(source) : source
      if (followed) this.#cleanups.push(followed.onFire((reason) => this.fire(reason)))
    }
  }

  fire(reason: ScopegateError): void {
    if (this.reason) return
    this.reason = reason
    for (const listener of this.#listeners ?? []) listener(reason)
  }

  /** Calls at once if already fired. Returns the way to stop listening. */
  onFire(listener: Listener): () => void {
    this.#listeners ??= new Set()
    if (this.reason) listener(this.reason)
    else this.#listeners.add(listener)
    return () => this.#listeners?.delete(listener)
  }

  /** Zero means no limit. */
  fireAfter(ms: number, reason: () => ScopegateError): this {
    if (ms === 0) return this
    const timer = setTimeout(() => this.fire(reason()), ms)
    this.#cleanups.push(() => clearTimeout(timer))
    return this
  }

  throwIfFired(): void {
    if (this.reason) throw this.reason
  }

  /** Settles with the work, or rejects as soon as this fires. */
  race<T>(work: T | Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.#cleanups.push(this.onFire(reject))
      Promise.resolve(work).then(resolve, reject)
    })
  }

  /** Stops the timer and lets go of the sources. */
  dispose(): void {
    for (const cleanup of this.#cleanups) cleanup()
    this.#cleanups = []
  }
}

const bySignal = new WeakMap<AbortSignal, Interrupt>()

/** One listener a signal, however many statements share it: Node warns of a leak past ten. */
function interruptFor(signal: AbortSignal): Interrupt {
  const known = bySignal.get(signal)
  if (known) return known
  const interrupt = new Interrupt()
  if (signal.aborted) interrupt.fire(reasonOf(signal))
  else signal.addEventListener('abort', () => interrupt.fire(reasonOf(signal)), { once: true })
  bySignal.set(signal, interrupt)
  return interrupt
}
