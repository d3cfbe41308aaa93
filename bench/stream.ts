// Streams a million rows and shows that memory stays flat: npx jiti bench/stream.ts [ROWS]
// It reads from TEST_SQL_SERVER if that is set, else from a temporary SQLite database, and stores nothing.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { openDatabase } from '../index.js'

const MEGABYTE = 1024 * 1024
const SAMPLES = 5
const PADDING = 'x'.repeat(100)

setFlagsFromString('--expose-gc')
const collectGarbage = runInNewContext('gc') as () => void

function generatedRows(digits: number): string {
  const ten = Array.from({ length: 10 }, (_, digit) => `SELECT ${digit} AS d`).join(' UNION ALL ')
  const places = Array.from({ length: digits }, (_, place) => place)
  const id = places.map((place) => `t${place}.d * ${10 ** place}`).join(' + ')
  const tables = places.map((place) => `(${ten}) t${place}`).join(' CROSS JOIN ')
  return `SELECT ${id} AS id, '${PADDING}' AS padding FROM ${tables}`
}

/** Live memory is what a full collection leaves, on the heap and in buffers. */
async function sample(rows: number): Promise<Record<string, number>> {
  collectGarbage()
  // Buffers are freed a moment after the collection that finds them.
  await nextTurn()
  collectGarbage()
  const { heapUsed, external, rss } = process.memoryUsage()
  return { rows, liveMB: Math.round((heapUsed + external) / MEGABYTE), residentMB: Math.round(rss / MEGABYTE) }
}

const total = Number(process.argv[2] ?? 1_000_000)
const digits = Math.log10(total)
if (!Number.isInteger(digits) || digits < 1) throw new Error('ROWS must be a power of ten, such as 1000000.')

const db = await openDatabase(process.env.TEST_SQL_SERVER || ':memory:')
try {
  const samples = [await sample(0)]
  const started = performance.now()
  let rows = 0
  for await (const _row of db.stream(generatedRows(digits))) {
    if (++rows % (total / SAMPLES) === 0) samples.push(await sample(rows))
  }
  const seconds = (performance.now() - started) / 1000
  const whole = await db.query(generatedRows(digits), {}, { timeoutMs: 0 })
  const atOnce = await sample(whole.length)
  console.table(samples)
  console.log(`db.stream: ${rows} rows in ${seconds.toFixed(1)} s, sampling included`)
  console.log(`db.query, for comparison: ${whole.length} rows hold ${atOnce.liveMB} MB`)
} finally {
  await db.close()
}
