import autocannon from 'autocannon'
import type { Contender } from './contender.js'
import { type BenchOperation, CLIENTS } from './operations.js'

export interface Turn {
  perSecond: number
  latenciesMs: number[]
  cpuMsEach: number
  roundTripsEach: number
}

export function quantile(values: readonly number[], share: number): number {
  return values.toSorted((one, other) => one - other)[Math.floor((values.length - 1) * share)] ?? Number.NaN
}

export function median(values: readonly number[]): number {
  return quantile(values, 0.5)
}

/** A number of requests and not a time, so that none is cut off and left to slow the next turn. */
export async function takeTurn(
  contender: Contender,
  { query, variablesFor }: BenchOperation,
  amount: number,
): Promise<Turn> {
  const before = await contender.read()
  const latenciesMs: number[] = []
  let [clients, startedAt, endedAt] = [0, 0, 0]
  const result = await autocannon({
    url: contender.url,
    connections: CLIENTS,
    amount: Math.ceil(amount / CLIENTS) * CLIENTS,
    sampleInt: 20,
    timeout: 60,
    verifyBody: (body) => String(body).startsWith('{"data":{'),
    setupClient(client) {
      const headers = { 'content-type': 'application/json' }
      const bodies = variablesFor(clients++).map((variables) => JSON.stringify({ query, variables }))
      client.setRequests(bodies.map((body) => ({ method: 'POST', path: '/graphql', headers, body })))
      client.on('response', (_status, _bytes, ms) => {
        endedAt = performance.now()
        startedAt ||= endedAt - ms
        latenciesMs.push(ms)
      })
    },
  })
  const failures = result.errors + result.non2xx + result.mismatches
  if (failures > 0) throw new Error(`${contender.name} failed ${failures} requests.`)
  const after = await contender.read()
  const count = latenciesMs.length
  return {
    latenciesMs,
    perSecond: (count * 1000) / (endedAt - startedAt),
    cpuMsEach: (after.cpuMs - before.cpuMs) / count,
    roundTripsEach: (after.roundTrips - before.roundTrips) / count,
  }
}
