const MODULUS = 2 ** 31 - 1
const MULTIPLIER = 48_271

/** A Lehmer generator. Its products fit a double exactly, so a seed gives the same values everywhere. */
export class SeededRandom {
  #state: number

  constructor(seed: number) {
    this.#state = seed
  }

  /** A whole number from `min` to `max`, both included. */
  between(min: number, max: number): number {
    return min + Math.floor(this.#next() * (max - min + 1))
  }

  chance(probability: number): boolean {
    return this.#next() < probability
  }

  pick<T>(items: readonly T[]): T {
    const item = items[this.between(0, items.length - 1)]
    if (item === undefined) throw new RangeError('Cannot pick from an empty list')
    return item
  }

  /** Draws until it has a value that is not in `taken`, and adds it there. */
  unused<T>(taken: Set<T>, draw: () => T): T {
    let value = draw()
    while (taken.has(value)) value = draw()
    taken.add(value)
    return value
  }

  #next(): number {
    this.#state = (this.#state * MULTIPLIER) % MODULUS
    return this.#state / MODULUS
  }
}
