import type { Database } from '../db/database.js'
import { badInput } from '../db/errors.js'
import { openDatabase } from '../db/open.js'
import type { Send } from '../db/query/dialect.js'
import { compileGenerated } from '../db/sql/compile.js'
import type { Source } from '../resolvers/model.js'
import type { DatabaseConfig } from './config/types.js'
import { type Logger, loggableError } from './monitoring/log.js'
import { LoginChurn } from './monitoring/login-churn.js'

export type Sources = readonly [Source, ...Source[]]

export function sendTo(db: Database): Send {
  return async (batch) => {
    const { engine, ambient } = db.route()
    return (await engine.run(ambient, () => compileGenerated(batch, false), {})).sets
  }
}

/** Each pool under the name that metrics and the status page give it. */
export function poolsOf(sources: readonly Source[]): { name: string; db: Database }[] {
  return sources.flatMap(({ name, db, replica }) => [
    { name, db },
    ...(replica ? [{ name: `${name} (read replica)`, db: replica }] : []),
  ])
}

export async function closeSources(sources: readonly Source[], timeoutMs?: number): Promise<void> {
  await Promise.all(poolsOf(sources).map(({ db }) => db.close({ timeoutMs })))
}

async function openPool(name: string, connection: string, config: DatabaseConfig, logger: Logger): Promise<Database> {
  const onWarning = (message: string, cause?: unknown): void =>
    logger.warn({ database: name, error: cause === undefined ? undefined : loggableError(cause) }, message)
  const db = await openDatabase(connection, {
    pool: config.pool,
    statementTimeoutMs: config.statementTimeoutMs,
    onWarning,
  })
  const churn = new LoginChurn(onWarning)
  db.listener.onStatement = ({ connection }) => churn.note(connection, db.engine.pool.settings.max)
  return db
}

export async function openSource(name: string, config: DatabaseConfig, logger: Logger): Promise<Source> {
  if (config.connection === undefined) throw badInput(`databases.${name}.connection is missing.`)
  const db = await openPool(name, config.connection, config, logger)
  try {
    const { dialect } = db.engine.target
    if (!dialect) throw badInput(`databases.${name}: only SQL Server and SQLite can be served.`)
    if (config.readConnection === undefined) return { name, db, dialect }
    const replica = await openPool(name, config.readConnection, config, logger)
    if (replica.engine.target.dialect === dialect) return { name, db, dialect, replica }
    await replica.close()
    throw badInput(`databases.${name}.readConnection is another kind of database than connection.`)
  } catch (error) {
    await db.close()
    throw error
  }
}
