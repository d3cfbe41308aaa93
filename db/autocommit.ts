import { setTimeout as delay } from 'node:timers/promises'
import type { Ambient } from './ambient.js'
import type { Engine } from './engine.js'
import { hasCode, ScopegateError, unavailable } from './errors.js'
import type { Lease } from './pool/lease.js'
import type { Origin } from './pool/origin.js'
import type { Statement, StatementResult } from './provider.js'
import type { StatementCall } from './scopes/level.js'

const READ_ATTEMPTS = 3
const RETRY_PAUSE_MS = 25

/** Runs a statement that commits by itself. */
export async function autocommitOn(
  engine: Engine,
  lease: Lease,
  statement: Statement,
  call: StatementCall,
): Promise<StatementResult> {
  if (!lease.usable) throw unavailable('The connection was lost, so the statement was not sent.')
  if (!statement.writes) return lease.execute(statement, call)
  try {
    return await lease.execute(statement, call)
  } catch (cause) {
    if (lease.connection.alive || !hasCode(cause, 'DATABASE_UNAVAILABLE')) throw cause
    throw new ScopegateError(
      'COMMIT_UNKNOWN',
      'The connection was lost after a write was sent, so it is not known whether it was stored. It was not sent again.',
      { cause },
    )
  } finally {
    // Also after a failure: the earlier statements of a batch have committed.
    await engine.announceWrite(call.touches)
  }
}

/** Borrows a connection for one statement. A read is tried again after a transient fault; a write never is. */
export async function autocommit(
  engine: Engine,
  ambient: Ambient,
  origin: Origin,
  statement: Statement,
  call: StatementCall,
): Promise<StatementResult> {
  const done = engine.admit(ambient)
  try {
    for (let attempt = 1; ; attempt++) {
      const lease = await engine.borrow(ambient, origin, call.interrupt, statement.writes)
      try {
        return await autocommitOn(engine, lease, statement, call)
      } catch (error) {
        const transient = error instanceof ScopegateError && (error.transient || error.code === 'DATABASE_UNAVAILABLE')
        if (statement.writes || !transient || attempt === READ_ATTEMPTS) throw error
      } finally {
        await engine.pool.release(lease)
      }
      await delay(RETRY_PAUSE_MS * attempt * Math.random())
    }
  } finally {
    done()
  }
}
