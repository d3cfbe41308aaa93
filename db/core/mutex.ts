import type { Cancellation } from './cancellation.js'
import { Roster } from './roster.js'

/** A fixed number of holders at a time, first come, first served. */
export class Semaphore {
  /** The holder may set this to hear when somebody starts to wait for it. */
  onWaiter: (() => void) | undefined
  #free: number
  readonly #waiters = new Roster<() => void>()

  constructor(places: number) {
    this.#free = places
  }

  get waiting(): number {
    return this.#waiters.size
  }

  tryAcquire(): boolean {
    if (this.#free === 0) return false
    this.#free--
    return true
  }

  async acquire(cancellation?: Cancellation): Promise<void> {
    cancellation?.throwIfCancelled()
    if (this.tryAcquire()) return
    await new Promise<void>((resolve, reject) => {
      const leave = this.#waiters.add(() => {
        leave()
        stopListening?.()
        resolve()
      })
      const stopListening = cancellation?.onCancel((reason) => {
        leave()
        reject(reason)
      })
      this.onWaiter?.()
    })
  }

  release(): void {
    this.onWaiter = undefined
    const grant = this.#waiters.first
    if (grant) grant()
    else this.#free++
  }
}

export class Mutex extends Semaphore {
  constructor() {
    super(1)
  }
}
