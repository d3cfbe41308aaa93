import { AsyncLocalStorage } from 'node:async_hooks'
import type { Interrupt } from './interrupt.js'
import type { SessionContext, Statement } from './provider.js'
import type { Level } from './scopes/level.js'

/** One round trip. It never holds a parameter's value. */
export interface StatementEvent {
  /** Numbers the physical connection, so equal numbers mean the same session. */
  connection: number
  sql: string
  rows: number
  ms: number
}

/** The request on whose behalf statements run. */
export interface Caller {
  /** Says who holds a connection. */
  label?: string
  interrupt?: Interrupt
  sessionContext?: SessionContext
  /** Refuses statements that may write. */
  readOnly?: boolean
  onStatement?(event: StatementEvent): void
  /** Hears each row of a generated statement as it arrives, and throws to fail a result that grows too large. */
  onRow?: Statement['onRow']
  /** Hears which tables a statement uses; undefined where it has not said. */
  onTouch?(database: object, tables: readonly string[] | undefined): void
}

export interface Ambient {
  caller?: Caller
  /** Where statements go. Without one, each borrows a connection for itself. */
  level?: Level
  /** Levels further out, set aside by `requiresNew` or `suppress`, that wait for the work in hand. */
  suspended: readonly Level[]
}

// One storage for every database, or a scope could not notice a statement meant for another.
const storage = new AsyncLocalStorage<Ambient>()
const OUTERMOST: Ambient = { suspended: [] }

export function currentAmbient(): Ambient {
  return storage.getStore() ?? OUTERMOST
}

export function runIn<T>(ambient: Ambient, work: () => T): T {
  return storage.run(ambient, work)
}

export function runAs<T>(caller: Caller, work: () => T): T {
  return storage.run({ caller, suspended: OUTERMOST.suspended }, work)
}

export function withLevelSetAside({ caller, level, suspended }: Ambient): Ambient {
  return { caller, suspended: level ? [...suspended, level] : suspended }
}
