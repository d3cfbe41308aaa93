import { parseConnectionString } from '../../db/sqlserver/connection-string.js'
import { type Relay, startRelay } from '../support/tds/relay.js'

/** Puts a relay in front of the live server, and gives the string that leads through it. */
export async function relayed(direct: string): Promise<{ relay: Relay; connection: string }> {
  const { server: host, port = 1433 } = parseConnectionString(direct).driver
  const relay = await startRelay({ host, port })
  return { relay, connection: `${direct};Server=127.0.0.1,${relay.port};Encrypt=false;TrustServerCertificate=false` }
}
