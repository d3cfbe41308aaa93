// Start-up time and memory for catalogs of 50 and 500 tables:
//   npm run build && npx jiti bench/catalog.ts [TABLES...]
// It makes and drops a database on TEST_SQL_SERVER if that is set, else a temporary SQLite one.
import { execFile } from 'node:child_process'
import { availableParallelism, cpus, loadavg } from 'node:os'
import { promisify } from 'node:util'
import { openDatabase } from '../index.js'
import { liveServer, sqlite, sqlServer } from '../test/support/providers.js'

const MEGABYTE = 1024 * 1024
const RUNS = 3
const LONGEST_START_MS = 5000
const BUILT_PACKAGE = new URL('../dist/index.js', import.meta.url).href

interface Start {
  importMs: number
  startMs: number
  cpuMs: number
  heapBytes: number
  types: number
}

/** Runs the built package in a new process, so that no run finds its code warm or another's garbage. */
const START = `
  const began = performance.now()
  const { createGateway } = await import(${JSON.stringify(BUILT_PACKAGE)})
  const importMs = performance.now() - began
  gc()
  const before = process.memoryUsage().heapUsed
  const [started, cpu] = [performance.now(), process.cpuUsage()]
  const gateway = await createGateway()
  await gateway.listen({ port: 0 })
  const startMs = performance.now() - started
  const { user, system } = process.cpuUsage(cpu)
  gc()
  const heapBytes = process.memoryUsage().heapUsed - before
  const types = Object.keys(gateway.schema.getTypeMap()).length
  console.log(JSON.stringify({ importMs, startMs, cpuMs: (user + system) / 1000, heapBytes, types }))
  await gateway.close()`

/** Twelve columns, a unique key, and foreign keys to the table before and to the first: a long chain and a hub. */
function tableDdl(index: number): string {
  const refersTo = (other: number): string => (index > 0 ? `REFERENCES Part${other}Records (Id)` : '')
  return `CREATE TABLE Part${index}Records (
    Id int NOT NULL PRIMARY KEY, PreviousId int NULL ${refersTo(index - 1)}, OwnerId int NULL ${refersTo(0)},
    Code varchar(20) NOT NULL UNIQUE, Name nvarchar(100) NOT NULL, Notes nvarchar(2000) NULL, Price decimal(19,4) NULL,
    Quantity int NULL, Weight float NULL, Active bit NOT NULL, CreatedAt datetime2 NOT NULL, Token uniqueidentifier NULL)`
}

async function medianStart(connection: string): Promise<Start> {
  const starts: Start[] = []
  for (let run = 0; run < RUNS; run++) {
    const args = ['--expose-gc', '--input-type=module', '--eval', START]
    const { stdout } = await promisify(execFile)(process.execPath, args, {
      env: { ...process.env, DATABASE_URL: connection },
    })
    starts.push(JSON.parse(stdout) as Start)
  }
  return starts.sort((one, other) => one.startMs - other.startMs)[(RUNS - 1) / 2] as Start
}

const given = process.argv.slice(2).map(Number)
if (given.some((size) => !Number.isInteger(size) || size < 1)) throw new Error('TABLES must be whole numbers above 0.')
const sizes = given.length > 0 ? given.sort((one, other) => one - other) : [50, 500]
const provider = liveServer ? sqlServer : sqlite
const results: (Start & { tables: number })[] = []
const { connection, drop } = await provider.create()
try {
  let made = 0
  for (const tables of sizes) {
    await using db = await openDatabase(connection)
    for (; made < tables; made++) await db.execute(tableDdl(made))
    results.push({ tables, ...(await medianStart(connection)) })
  }
} finally {
  await drop()
}

console.log(`${provider.name}, Node ${process.version}, ${availableParallelism()} x ${cpus()[0]?.model}`)
console.log(`Median of ${RUNS} new processes; load average ${loadavg()[0]?.toFixed(1)}`)
const [least] = results as [Start & { tables: number }]
console.table(
  results.map(({ tables, types, importMs, startMs, cpuMs, heapBytes }) => ({
    tables,
    types,
    importMs: Math.round(importMs),
    startMs: Math.round(startMs),
    cpuMs: Math.round(cpuMs),
    heapMB: Math.round(heapBytes / MEGABYTE),
    timeRatio: Number((startMs / least.startMs).toFixed(1)),
    memoryRatio: Number((heapBytes / least.heapBytes).toFixed(1)),
  })),
)
if (results.some(({ tables, importMs, startMs }) => tables <= 500 && importMs + startMs > LONGEST_START_MS)) {
  console.error(`A start took over ${LONGEST_START_MS} ms.`)
  process.exitCode = 1
}
