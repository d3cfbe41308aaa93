import type { Target } from '../target.js'
import { parseConnectionString } from './connection-string.js'
import { sqlServerDialect } from './dialect.js'
import { SqlServerConnection } from './driver.js'
import { logIn } from './login.js'

export function sqlServerTarget(connectionString: string): Target {
  const settings = parseConnectionString(connectionString)
  const { identity, target: location, pool, statementTimeoutMs, understood, warnings } = settings
  return {
    provider: { connect: async () => new SqlServerConnection(await logIn(settings)) },
    dialect: sqlServerDialect,
    identity,
    location,
    pool,
    statementTimeoutMs,
    understood,
    warnings,
  }
}
