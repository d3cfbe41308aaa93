import type { Result } from '../graphql/request.js'

/** What a gateway has done since it started. Plain numbers, so that counting costs a request nothing. */
export class Tally {
  readonly outcomes = { COMMITTED: 0, ROLLED_BACK: 0, UNKNOWN: 0 }
  readonly errors = new Map<string, number>()
  requests = 0
  inFlight = 0
  shed = 0
  retries = 0
  replays = 0
  cacheHits = 0
  cacheMisses = 0

  countTransaction(result: Result): Result {
    const { outcome = 'OPEN', attempts = 1, replayed } = result.transaction ?? {}
    if (replayed) this.replays++
    else if (outcome !== 'OPEN') this.outcomes[outcome]++
    this.retries += Math.max(0, attempts - 1)
    return result
  }

  countError(code: string): void {
    // A hand-written resolver may make up codes without end.
    const label = this.errors.has(code) || this.errors.size < 100 ? code : 'OTHER'
    this.errors.set(label, (this.errors.get(label) ?? 0) + 1)
  }
}
