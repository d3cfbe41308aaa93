import type { SeededRandom } from '../../examples/bookshop/random.js'
import { connectUpstream, forward, type Listener, listenOnLoopback } from '../support/tds/loopback.js'
import type { Fault, Relay, RelayedRequest } from '../support/tds/relay.js'
import type { Counts } from './counts.js'

/** A request with this header has its reply dropped by the front door. */
export const LOSE_REPLY = 'x-torture-lose-reply'

// Each of these costs a login, and Babelfish spends most of a second of processor time on a new session.
const SHARE_OF_COMMITS = 0.006
const SHARE_OF_STATEMENTS = 0.0003
const SHARE_CUTTING_ALL = 0.00003

/** One address for the clients, whichever gateway is alive behind it. While none is, it resets connections. */
export function openFrontDoor(gatewayPort: () => number | undefined, counts: Counts): Promise<Listener> {
  return listenOnLoopback((client) => {
    const port = gatewayPort()
    if (port === undefined) return void client.resetAndDestroy()
    const gateway = connectUpstream(client, { host: '127.0.0.1', port })
    let losingReply = false
    client.on('data', (chunk: Buffer) => {
      losingReply ||= chunk.includes(LOSE_REPLY)
      forward(chunk, client, gateway)
    })
    gateway.on('data', (chunk: Buffer) => {
      if (!losingReply) return forward(chunk, gateway, client)
      counts['HTTP replies dropped']++
      client.destroy()
      gateway.destroy()
    })
  })
}

/** Decides the fate of each message from the gateway to the server. */
export function databaseFaults(relay: Relay, random: SeededRandom, hostility: number, counts: Counts): Relay['fault'] {
  return ({ kind }: RelayedRequest): Fault | undefined => {
    if (random.chance(SHARE_CUTTING_ALL * hostility)) {
      counts['all connections cut']++
      relay.dropAll()
      return 'dropRequest'
    }
    if (!random.chance((kind === 'commit' ? SHARE_OF_COMMITS : SHARE_OF_STATEMENTS) * hostility)) return undefined
    const fault = random.pick(['dropReply', 'dropReply', 'dropRequest'] as const)
    if (kind !== 'commit') counts['other statements dropped']++
    else counts[fault === 'dropReply' ? 'commit replies dropped' : 'commits dropped']++
    return fault
  }
}
