import type { ScopegateError } from '../db/errors.js'
import type { Interrupt } from '../db/interrupt.js'
import { type Limits, limitExceeded, overloaded } from './limits.js'
import type { Row } from './model.js'

/** What a selection adds to the response for each row. */
export interface Weight {
  /** The keys and the punctuation. */
  fixedBytes: number
  /** The row's properties that are shown, once for each alias. */
  shown: readonly string[]
}

/** The size of all the responses that a gateway is building. */
export interface SharedLoad {
  bytes: number
}

const LARGEST_RESPONSES_AT_ONCE = 2
const SMALL_VALUE_BYTES = 6

function sizeOf(value: unknown): number {
  if (typeof value === 'string') return value.length
  return value instanceof Uint8Array ? (value.length * 4) / 3 : SMALL_VALUE_BYTES
}

/**
 * Counts a response as it grows. Past a limit it stops the request, and resolvers answer with nothing:
 * an error from each of 100,000 fields would cost more than the rows.
 */
export class Budget {
  failure: ScopegateError | undefined
  readonly #limits: Limits
  readonly #load: SharedLoad
  readonly #interrupt: Interrupt
  #rows = 0
  #bytes = 0
  #released = false

  constructor(limits: Limits, load: SharedLoad, interrupt: Interrupt) {
    this.#limits = limits
    this.#load = load
    this.#interrupt = interrupt
  }

  /** Whether the rows may go into the response. */
  admit(rows: readonly Row[], { fixedBytes, shown }: Weight): boolean {
    let bytes = fixedBytes * rows.length
    for (const row of rows) for (const name of shown) bytes += sizeOf(row[name])
    return this.spend(rows.length, bytes)
  }

  spend(objects: number, bytes: number): boolean {
    if (this.failure || this.#released) return false
    const limits = this.#limits
    this.#rows += objects
    this.#bytes += Math.ceil(bytes)
    this.#load.bytes += Math.ceil(bytes)
    if (this.#rows > limits.rows) {
      this.#fail(limitExceeded(limits, 'rows', 'The response has too many objects. Ask for smaller pages'))
    } else if (this.#bytes > limits.responseBytes) {
      this.#fail(limitExceeded(limits, 'responseBytes', 'The response is too large. Ask for fewer rows or fields'))
    } else if (this.#load.bytes > limits.responseBytes * LARGEST_RESPONSES_AT_ONCE) {
      this.#fail(overloaded('responseBytes'))
    }
    return !this.failure
  }

  release(): void {
    if (!this.#released) this.#load.bytes -= this.#bytes
    this.#released = true
  }

  #fail(failure: ScopegateError): void {
    this.failure = failure
    this.#interrupt.fire(failure)
  }
}
