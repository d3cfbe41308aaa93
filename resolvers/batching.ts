import DataLoader from 'dataloader'
import type { Key, Value } from '../db/index.js'
import type { Field, Row } from './model.js'

/** Undefined where a part is null, which matches no row. */
export function keyOf(fields: readonly Field[], row: Row): Key | undefined {
  const key: Value[] = []
  for (const { name } of fields) {
    const value = row[name]
    if (value === null || value === undefined) return undefined
    if (value instanceof Error) throw value
    key.push(value as Value)
  }
  return key
}

/** Equal only for identical keys. Whether two others match the same row is for the database to say. */
function identityOf(key: Key): unknown {
  return key.length === 1 && typeof key[0] !== 'object' ? key[0] : JSON.stringify(key)
}

export interface Wanted<T> {
  key: Key
  /** Makes this caller's answer of the key's value. It runs in the batch, which saves a promise for each row. */
  admit(found: T): T
}

/** Sends each key once a batch. It remembers nothing between batches, so it cannot be stale after a write. */
export function keyLoader<T>(fetch: (distinct: Key[]) => Promise<(T | Error)[]>): DataLoader<Wanted<T>, T> {
  const load = async (wanted: readonly Wanted<T>[]): Promise<(T | Error)[]> => {
    const positions = new Map<unknown, number>()
    const distinct: Key[] = []
    const places = wanted.map(({ key }) => {
      const identity = identityOf(key)
      const position = positions.get(identity) ?? distinct.push(key) - 1
      positions.set(identity, position)
      return position
    })
    const found = await fetch(distinct)
    return wanted.map(({ admit }, index) => {
      const value = found[places[index] as number] as T | Error
      // DataLoader turns each Error among its results into a rejection.
      return value instanceof Error ? value : admit(value)
    })
  }
  return new DataLoader(load, { cache: false })
}

/** Deals a batch's rows out to its keys. With several keys, each row starts with its key's position. */
export function byPosition(rows: unknown[][], keyCount: number): unknown[][][] {
  if (keyCount === 1) return [rows]
  const groups = Array.from({ length: keyCount }, (): unknown[][] => [])
  for (const row of rows) groups[Number(row[0])]?.push(row)
  return groups
}
