interface Entry<T> {
  readonly value: T
  previous: Entry<T> | undefined
  next: Entry<T> | undefined
  gone: boolean
}

/**
 * Values that come and go, in the order of their arrival. A long-lived Set would do, but V8 links each table that it
 * outgrows to the next, and that chain carries every request that has passed through into the old heap.
 */
export class Roster<T> {
  size = 0
  #first: Entry<T> | undefined
  #last: Entry<T> | undefined

  get first(): T | undefined {
    return this.#first?.value
  }

  /** Returns the way to take the value off again, which does nothing the second time. */
  add(value: T): () => void {
    const entry: Entry<T> = { value, previous: this.#last, next: undefined, gone: false }
    if (this.#last) this.#last.next = entry
    else this.#first = entry
    this.#last = entry
    this.size++
    return () => this.#remove(entry)
  }

  /** Passes over those that are taken off, and those that are added, while it runs. */
  *[Symbol.iterator](): Generator<T, void, undefined> {
    const entries: Entry<T>[] = []
    for (let entry = this.#first; entry; entry = entry.next) entries.push(entry)
    for (const entry of entries) if (!entry.gone) yield entry.value
  }

  #remove(entry: Entry<T>): void {
    if (entry.gone) return
    const { previous, next } = entry
    if (previous) previous.next = next
    else this.#first = next
    if (next) next.previous = previous
    else this.#last = previous
    entry.gone = true
    entry.previous = undefined
    entry.next = undefined
    this.size--
  }
}
