import type { Interrupt } from './interrupt.js'

/** One holder at a time, first come, first served. */
export class Mutex {
  /** The holder may set this to hear when somebody starts to wait for it. */
  onWaiter: (() => void) | undefined
  #held = false
  readonly #waiters = new Set<() => void>()

  get waiting(): number {
    return this.#waiters.size
  }

  tryAcquire(): boolean {
    if (this.#held) return false
    this.#held = true
    return true
  }

  async acquire(interrupt?: Interrupt): Promise<void> {
    interrupt?.throwIfFired()
    if (this.tryAcquire()) return
    await new Promise<void>((resolve, reject) => {
      const grant = (): void => {
        stopListening?.()
        resolve()
      }
      const stopListening = interrupt?.onFire((reason) => {
        this.#waiters.delete(grant)
        reject(reason)
      })
      this.#waiters.add(grant)
      this.onWaiter?.()
    })
  }

  release(): void {
    this.onWaiter = undefined
    const [next] = this.#waiters
    if (!next) {
      this.#held = false
      return
    }
    this.#waiters.delete(next)
    next()
  }
}
