import { Command, InvalidArgumentError } from 'commander'
import { isBabelfish, liveServer, sqlite, sqlServer } from '../support/providers.js'
import { anomaliesIn, tableOf } from './report.js'
import { CLIENTS, torture } from './run.js'

function wholeNumber(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text)
  throw new InvalidArgumentError('Give a whole number from 1 to 999999999.')
}

const options = new Command('npm run torture --')
  .description('Moves money through a gateway while things break, and checks the books afterwards.')
  .option('--transfers <count>', 'how many transfers to make', wholeNumber, 10_000)
  .option('--seed <number>', 'decides the transfers and the faults', wholeNumber, 1)
  .option('--no-keys', 'resend without Idempotency-Key, which must show duplicates')
  .option('--sqlite', 'use SQLite even though TEST_SQL_SERVER is set')
  .parse()
  .opts<{ transfers: number; seed: number; keys: boolean; sqlite?: true }>()

const { transfers, seed, keys: useKeys } = options
const provider = liveServer && !options.sqlite ? sqlServer : sqlite
const serverName = async (): Promise<string> => ((await isBabelfish()) ? 'Babelfish' : 'SQL Server')
const place = provider === sqlite ? 'SQLite' : await serverName()
console.log(
  `${transfers} transfers from ${CLIENTS} clients on ${place}, seed ${seed}, ${useKeys ? 'with' : 'without'} keys`,
)

// Stopping through the signal lets the run end its gateway and drop its database.
const stopping = new AbortController()
for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => stopping.abort(new Error(`Stopped by ${name}.`)))

const startedAt = performance.now()
const findings = await torture({ provider, transfers, seed, useKeys, signal: stopping.signal })
console.log(`\n${tableOf(findings)}\n\n${Math.round((performance.now() - startedAt) / 1000)} s`)
process.exitCode = anomaliesIn(findings) === 0 ? 0 : 1
