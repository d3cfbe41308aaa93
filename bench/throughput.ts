import { deepStrictEqual } from 'node:assert'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { Contender } from './contender.js'
import { median, quantile, type Turn, takeTurn } from './load.js'
import { type BenchOperation, CLIENTS, OPERATIONS } from './operations.js'
import { createShop } from './shop.js'

const { values: flags } = parseArgs({
  options: {
    rounds: { type: 'string', default: '9' },
    'warm-up': { type: 'string', default: '6' },
    only: { type: 'string', default: '' },
  },
})
const TURN_SECONDS = 1

/** Returns how many requests make a turn. */
async function warmUp(contender: Contender, operation: BenchOperation): Promise<number> {
  let amount = 4 * CLIENTS
  for (let turn = 0; turn <= Number(flags['warm-up']); turn++) {
    amount = (await takeTurn(contender, operation, amount)).perSecond * TURN_SECONDS
  }
  return amount
}

async function assertAnswersEqual(contenders: Contender[], { query, variablesFor }: BenchOperation): Promise<void> {
  for (const variables of variablesFor(0)) {
    const answers: unknown[] = []
    for (const contender of contenders) answers.push(await contender.ask(query, variables))
    for (const answer of answers) deepStrictEqual(answer, answers[0])
  }
}

/** The median of the rounds' own ratios, with their range. */
function ratio(ours: readonly Turn[] = [], theirs: readonly Turn[] = []): string {
  const ratios = ours.map(({ perSecond }, round) => perSecond / (theirs[round]?.perSecond ?? Number.NaN))
  return `${median(ratios).toFixed(2)} (${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)})`
}

async function rowOf(contender: Contender, turns: Turn[]): Promise<Record<string, number>> {
  const latencies = turns.flatMap(({ latenciesMs }) => latenciesMs)
  const rounded = (value: number, digits: number): number => Number(value.toFixed(digits))
  return {
    'requests/s': rounded(median(turns.map(({ perSecond }) => perSecond)), 0),
    'p50 ms': rounded(quantile(latencies, 0.5), 1),
    'p99 ms': rounded(quantile(latencies, 0.99), 1),
    'CPU ms each': rounded(median(turns.map(({ cpuMsEach }) => cpuMsEach)), 2),
    'RSS MB': rounded((await contender.read()).rssMb, 0),
    'TDS round trips': rounded(median(turns.map(({ roundTripsEach }) => roundTripsEach)), 1),
  }
}

async function race(contenders: Contender[], operation: BenchOperation): Promise<void> {
  await assertAnswersEqual(contenders, operation)
  const lanes: { contender: Contender; amount: number; turns: Turn[] }[] = []
  for (const contender of contenders) lanes.push({ contender, amount: await warmUp(contender, operation), turns: [] })
  for (let round = 0; round < Number(flags.rounds); round++) {
    // The order rotates, so that no server always follows the same one.
    const first = round % lanes.length
    for (const { contender, amount, turns } of [...lanes.slice(first), ...lanes.slice(0, first)]) {
      turns.push(await takeTurn(contender, operation, amount))
    }
  }
  const rows: Record<string, object> = {}
  for (const { contender, turns } of lanes) rows[contender.name] = await rowOf(contender, turns)
  const [ours, handWritten, floor, twin] = lanes.map(({ turns }) => turns)
  console.log(`\n${operation.name}`)
  console.table(rows)
  console.log(`Scopegate / hand-written  ${ratio(ours, handWritten)}`)
  console.log(`Scopegate / floor         ${ratio(ours, floor)}`)
  console.log(`Hand-written / floor      ${ratio(handWritten, floor)}`)
  console.log(`Scopegate / itself        ${ratio(ours, twin)}`)
}

const shop = await createShop()
const contenders: Contender[] = []
try {
  console.log(`${shop.description}; ${cpus().length} × ${cpus()[0]?.model}; Node ${process.versions.node}`)
  console.log(`${CLIENTS} clients, pools of 10, ${flags.rounds} rounds of ${TURN_SECONDS} s turns`)
  for (const program of ['Scopegate', 'Hand-written', 'Floor'] as const) {
    contenders.push(await Contender.start(program, shop.connection))
  }
  contenders.push(await Contender.start('Scopegate', shop.connection, 'Scopegate again'))
  for (const operation of OPERATIONS) {
    if (operation.name.toLowerCase().includes(flags.only)) await race(contenders, operation)
  }
} finally {
  await Promise.all(contenders.map((contender) => contender.stop()))
  await shop.drop()
}
