import { setTimeout as delay } from 'node:timers/promises'
import { openDatabase } from '../../index.js'
import { clientOf } from '../support/client.js'
import type { TestProvider } from '../support/providers.js'
import { relayed } from '../support/relayed.js'
import type { Relay } from '../support/tds/relay.js'
import { audit } from './auditor.js'
import { createBank, readBooks } from './bank.js'
import { type Anomalies, type Evidence, findAnomalies } from './checker.js'
import { type Counts, newCounts } from './counts.js'
import { GatewayProcess } from './gateway-process.js'
import { findLeaks } from './leaks.js'
import { databaseFaults, openFrontDoor } from './links.js'
import { planTransfers, randomFrom } from './plan.js'
import { Teller } from './teller.js'

/** More than the pool has connections. */
export const CLIENTS = 16
const TRANSFERS_A_KILL = 2000

export interface TortureOptions {
  provider: TestProvider
  transfers: number
  seed: number
  useKeys: boolean
  /** Multiplies the rates of faults, so that a short run meets them too. */
  hostility?: number
  signal?: AbortSignal
}

export interface Findings {
  counts: Counts
  anomalies: Anomalies
}

/** Runs the clients, the auditor and the killer side by side, until every transfer has its verdict. */
async function moveMoney(
  options: TortureOptions,
  gateway: GatewayProcess,
  relay: Relay | undefined,
  counts: Counts,
): Promise<Pick<Evidence, 'told' | 'snapshotTotals'>> {
  const { transfers, seed, useKeys, hostility = 1 } = options
  const random = randomFrom(seed)
  const waiting = planTransfers(transfers, random, hostility).values()
  const faults = relay && databaseFaults(relay, random, hostility, counts)
  const failure = new AbortController()
  const signal = AbortSignal.any([failure.signal, gateway.crashed, ...(options.signal ? [options.signal] : [])])
  const door = await openFrontDoor(() => gateway.port, counts)
  const client = clientOf(`http://127.0.0.1:${door.port}/graphql`)
  const told: Evidence['told'] = []
  let snapshotTotals: number[] = []

  const serveQueue = async (): Promise<void> => {
    for (const transfer of waiting) {
      told.push({ transfer, verdict: await new Teller({ client, counts, useKeys, signal }, transfer).run() })
    }
  }
  const killNowAndThen = async (): Promise<void> => {
    const kills = Math.ceil(transfers / TRANSFERS_A_KILL)
    for (let kill = 1; ; kill++) {
      if (relay) relay.fault = faults
      if (kill > kills) return
      while (told.length < (kill * transfers) / (kills + 1)) await delay(5, undefined, { signal })
      await gateway.stop('SIGKILL')
      counts['gateway kills']++
      // A gateway that cannot read the catalog rightly refuses to start.
      if (relay) relay.fault = undefined
      await gateway.start()
    }
  }
  const keepAuditing = async (): Promise<void> => {
    snapshotTotals = await audit(client, () => told.length < transfers && !signal.aborted)
  }

  const jobs = [killNowAndThen, keepAuditing, ...Array<typeof serveQueue>(CLIENTS).fill(serveQueue)]
  await Promise.all(jobs.map((job) => job().catch((error: unknown) => failure.abort(error))))
  if (relay) relay.fault = undefined
  await door.close()
  signal.throwIfAborted()
  return { told, snapshotTotals }
}

/** Makes a database of its own, and drops it. It needs the built command line. */
export async function torture(options: TortureOptions): Promise<Findings> {
  const { provider, useKeys } = options
  const counts = newCounts()
  const cleanUps: (() => Promise<void>)[] = []
  try {
    const bank = await createBank(provider)
    cleanUps.push(bank.drop)
    const db = await openDatabase(bank.connection)
    cleanUps.push(() => db.close())
    const link = provider.key === 'sqlServer' ? await relayed(bank.connection) : undefined
    if (link) cleanUps.push(link.relay.close)
    const gateway = new GatewayProcess(link?.connection ?? bank.connection)
    cleanUps.push(() => gateway.dispose())
    await gateway.start()

    const { told, snapshotTotals } = await moveMoney(options, gateway, link?.relay, counts)
    const leftOpen = await findLeaks(gateway, link?.relay, db, provider)
    const status = await gateway.stop('SIGTERM')
    if (status !== 0) throw new Error(`The gateway did not shut down cleanly: its exit status is ${status}.`)

    counts['transfers acknowledged'] = told.filter(({ verdict }) => verdict.told === 'acknowledged').length
    counts['transfers refused'] = told.filter(({ verdict }) => verdict.told === 'refused').length
    counts['of both, interactive'] = told.filter(({ transfer }) => transfer.interactive).length
    counts['snapshot reads'] = snapshotTotals.length
    return { counts, anomalies: findAnomalies({ told, snapshotTotals, useKeys, leftOpen, books: await readBooks(db) }) }
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp()
  }
}
