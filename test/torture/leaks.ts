import { setTimeout as delay } from 'node:timers/promises'
import type { Database } from '../../index.js'
import type { TestProvider } from '../support/providers.js'
import type { Relay } from '../support/tds/relay.js'
import { openTransactions } from './bank.js'
import type { Evidence } from './checker.js'
import type { GatewayProcess } from './gateway-process.js'

/** Time for an abandoned interactive transaction to idle out, and less than any other timeout that could hide a leak. */
const SETTLES_WITHIN_MS = 12_000

/** Once the clients have gone: what the gateway, the relay and the database still hold. */
export async function findLeaks(
  gateway: GatewayProcess,
  relay: Relay | undefined,
  db: Database,
  provider: TestProvider,
): Promise<Evidence['leftOpen']> {
  const deadline = performance.now() + SETTLES_WITHIN_MS
  for (;;) {
    const { interactive, pools } = await gateway.status()
    const [{ open, inUse, waiting }] = pools
    const unknownToPool = Math.max(0, (relay?.openConnections ?? 0) - open)
    const connections = inUse + waiting + unknownToPool
    const transactions = Math.max(interactive, await openTransactions(db, provider))
    if (connections + transactions === 0 || performance.now() > deadline) return { connections, transactions }
    await delay(100)
  }
}
