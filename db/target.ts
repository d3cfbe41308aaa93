import type { Provider } from './provider.js'
import type { Dialect } from './query/dialect.js'
import type { PoolSettings } from './settings.js'

/** A connection string or a path, understood. Nothing has been opened yet. */
export interface Target {
  provider: Provider
  /** Absent for a user's own provider, which has the pool and the scopes but no generated API. */
  dialect?: Dialect
  /** Equal for targets that may share a pool; absent where none may. */
  identity?: string
  /** Says where the database is, without any secret. */
  location: string
  pool?: Partial<PoolSettings>
  statementTimeoutMs?: number
  understood: [label: string, value: string][]
  warnings: string[]
}
