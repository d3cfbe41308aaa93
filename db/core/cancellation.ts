import { ScopegateError } from './errors.js'
import { Roster } from './roster.js'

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
export class Cancellation {
  reason: ScopegateError | undefined
  #listeners: Roster<Listener> | undefined
  #cleanups: (() => void)[] = []

  constructor(...sources: (Cancellation | AbortSignal | undefined)[]) {
    for (const source of sources) {
      const followed = source instanceof AbortSignal ? cancellationFor(source) : source
      if (followed) this.#cleanups.push(followed.onCancel((reason) => this.cancel(reason)))
    }
  }

  cancel(reason: ScopegateError): void {
    if (this.reason) return
    this.reason = reason
    for (const listener of this.#listeners ?? []) listener(reason)
  }

  /** Calls at once if already cancelled. Returns the way to stop listening. */
  onCancel(listener: Listener): () => void {
    if (this.reason) {
      listener(this.reason)
      return () => undefined
    }
    this.#listeners ??= new Roster()
    return this.#listeners.add(listener)
  }

  /** Zero means no limit. */
  cancelAfter(ms: number, reason: () => ScopegateError): this {
    if (ms === 0) return this
    const timer = setTimeout(() => this.cancel(reason()), ms)
    this.#cleanups.push(() => clearTimeout(timer))
    return this
  }

  throwIfCancelled(): void {
    if (this.reason) throw this.reason
  }

  /** Settles with the work, or rejects as soon as this is cancelled. */
  race<T>(work: T | Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.#cleanups.push(this.onCancel(reject))
      Promise.resolve(work).then(resolve, reject)
    })
  }

  /** Stops the timer and lets go of the sources. */
  dispose(): void {
    for (const cleanup of this.#cleanups) cleanup()
    this.#cleanups = []
  }
}

const bySignal = new WeakMap<AbortSignal, Cancellation>()

/** One listener a signal, however many statements share it: Node warns of a leak past ten. */
function cancellationFor(signal: AbortSignal): Cancellation {
  const known = bySignal.get(signal)
  if (known) return known
  const cancellation = new Cancellation()
  if (signal.aborted) cancellation.cancel(reasonOf(signal))
  else signal.addEventListener('abort', () => cancellation.cancel(reasonOf(signal)), { once: true })
  bySignal.set(signal, cancellation)
  return cancellation
}
