import { randomUUID } from 'node:crypto'
import { hostname } from 'node:os'
import { isAbsolute } from 'node:path'
import type { Target } from '../../db/target.js'

const ON_LOOPBACK = /^(localhost|127\.0\.0\.1|\[::1\])(?=[:\\])/

/**
 * Which database a connection string means. No string can say for sure, since a server has many names, so there
 * are two answers that err in opposite directions, each towards a miss.
 */
export interface Place {
  /** Equal only for the same login on the same database. Entries are shared by it. */
  strict: string
  /** Equal for every way to reach the database, and perhaps for its namesake on another server. Writes are shared by it. */
  loose: string
}

export function placeOf({ identity, location, understood }: Target): Place {
  if (identity === undefined) {
    const temporary = randomUUID()
    return { strict: temporary, loose: temporary }
  }
  // A path, or loopback, means another database on another machine.
  if (isAbsolute(location)) return { strict: `${hostname()} ${location}`, loose: location }
  const login = understood.find(([label]) => label === 'Login')?.[1] ?? identity
  const [, ...database] = location.split('/')
  return {
    strict: JSON.stringify([location.replace(ON_LOOPBACK, () => `loopback of ${hostname()}`), login]),
    loose: database.join('/').toLowerCase(),
  }
}
