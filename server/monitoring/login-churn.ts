const WINDOW_MS = 60_000
const SLACK = 10

/** Notices a pool that keeps logging in, from the connection numbers of its statements, which only grow. */
export class LoginChurn {
  readonly #warn: (message: string) => void
  #newestConnection = 0
  #windowStart = performance.now()
  #logins = 0

  constructor(warn: (message: string) => void) {
    this.#warn = warn
  }

  note(connection: number, poolMax: number): void {
    if (connection <= this.#newestConnection) return
    this.#newestConnection = connection
    const now = performance.now()
    if (now - this.#windowStart > WINDOW_MS) [this.#windowStart, this.#logins] = [now, 0]
    if (++this.#logins !== 2 * poolMax + SLACK) return
    this.#warn(
      `Logins churn: ${this.#logins} within a minute on a pool of ${poolMax}. Look for Pooling=false, a short ` +
        'Connection Lifetime or pool.idleTimeoutMs, or a network that drops connections. Run scopegate doctor.',
    )
  }
}
