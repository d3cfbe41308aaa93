import { resolveTarget } from '../../db/open.js'
import type { Target } from '../../db/target.js'
import type { Source } from '../../resolvers/model.js'
import { databasesOf, openApi } from '../api.js'
import { identifier } from '../auth/identity.js'
import type { Config, DatabaseConfig } from '../config/types.js'
import { createLogger } from '../monitoring/log.js'
import { closeSources, openSource, sendTo } from '../sources.js'

const ROUND_TRIPS = 9
const SHORT_LIFE_MS = 10_000
const quiet = createLogger('silent')

function line(label: string, value: string): void {
  console.log(`  ${label.padEnd(26)}${value}`)
}

function list(title: string, items: readonly string[]): void {
  if (items.length > 0) console.log(`\n${title}\n${items.map((item) => `  - ${item}`).join('\n')}`)
}

async function medianRoundTripMs({ db }: Source): Promise<number> {
  const times: number[] = []
  while (times.length < ROUND_TRIPS) {
    const startedAt = performance.now()
    await db.query('SELECT 1')
    times.push(performance.now() - startedAt)
  }
  return times.sort((one, other) => one - other)[Math.floor(ROUND_TRIPS / 2)] ?? 0
}

function churnAdvice({ db }: Source): string[] {
  const { reuse, lifetimeMs, idleTimeoutMs } = db.engine.pool.settings
  if (!reuse) return ['Pooling is off, so every statement logs in anew. Remove Pooling=false.']
  return [
    ...(lifetimeMs && lifetimeMs < SHORT_LIFE_MS
      ? [`Each connection logs in again after ${lifetimeMs} ms. Raise Connection Lifetime.`]
      : []),
    ...(idleTimeoutMs < SHORT_LIFE_MS
      ? [`A pause of ${idleTimeoutMs} ms costs a login. Raise pool.idleTimeoutMs.`]
      : []),
  ]
}

/** Prints what it learns as it goes, so that a failure to connect comes after what was understood. */
async function examine(name: string, config: DatabaseConfig, target: Target): Promise<string[]> {
  console.log(`\nDatabase ${name}`)
  for (const [label, value] of target.understood) line(label, value)
  const startedAt = performance.now()
  const source = await openSource(name, { ...config, readConnection: undefined }, quiet)
  try {
    line('Connects', `yes, in ${Math.round(performance.now() - startedAt)} ms`)
    line('Round trip', `${(await medianRoundTripMs(source)).toFixed(2)} ms`)
    const { facts, advice } = await source.dialect.describeServer(sendTo(source.db))
    for (const [label, value] of facts) line(label, value)
    const { min, max, acquireTimeoutMs, idleTimeoutMs } = source.db.engine.pool.settings
    line(
      'Pool',
      `${min} to ${max} connections; a caller waits ${acquireTimeoutMs} ms; idle ones close after ${idleTimeoutMs} ms`,
    )
    return [...target.warnings, ...churnAdvice(source), ...advice].map((text) => `${name}: ${text}`)
  } finally {
    await closeSources([source])
  }
}

function nearDuplicates(targets: readonly [name: string, target: Target][]): string[] {
  const describe = ({ understood }: Target): string[] => understood.map((pair) => pair.join(' '))
  return targets.flatMap(([name, target], index) =>
    targets.slice(0, index).flatMap(([earlierName, earlier]) => {
      if (earlier.location.toLowerCase() !== target.location.toLowerCase() || earlier.identity === target.identity)
        return []
      const [own, other] = [describe(target), describe(earlier)]
      const differences = [
        ...own.filter((text) => !other.includes(text)),
        ...other.filter((text) => !own.includes(text)),
      ]
      const how = differences.join(', ') || 'the password'
      return `${name} and ${earlierName} are near-duplicate strings for one database (${how}), so each has a pool and logins of its own. Make them the same.`
    }),
  )
}

async function describeApi(config: Config): Promise<void> {
  const warnings: string[] = []
  const api = await openApi(config, quiet, (message) => warnings.push(message))
  await closeSources(api.sources)
  identifier(config, api, quiet)
  const { entities, routines } = api.model
  const readOnly = entities.filter(({ writable, table }) => !writable && !table.isView)
  console.log('\nAPI')
  line('Tables', String(entities.filter(({ table }) => !table.isView).length))
  line('Views', String(entities.filter(({ table }) => table.isView).length))
  line('Procedures', String(routines.length))
  line('Auth', config.auth ? `on, with ${Object.keys(config.roles ?? {}).length} roles` : 'off')
  const leftOut = api.catalogs.flatMap(({ served }) => [...served.omissions, ...served.excluded])
  if (leftOut.length === 0) line('Left out', 'nothing')
  list(
    'Left out',
    leftOut.map(({ id, reason }) => `${id}: ${reason}`),
  )
  list(
    'Read-only',
    readOnly.map(({ table }) => `${table.id}: it has no primary key that is served`),
  )
  list('Names', warnings)
}

export async function doctor(config: Config): Promise<void> {
  const advice: string[] = []
  const primaries: [string, Target][] = []
  for (const [name, options] of databasesOf(config)) {
    if (options.connection === undefined && primaries.length === 0)
      console.log('No database was named, so this is the bookshop sample.')
    const connection = options.connection ?? ':memory:'
    const target = resolveTarget(connection)
    primaries.push([name, target])
    advice.push(...(await examine(name, { ...options, connection }, target)))
    const { readConnection } = options
    if (readConnection === undefined) continue
    advice.push(
      ...(await examine(
        `${name} (read replica)`,
        { ...options, connection: readConnection },
        resolveTarget(readConnection),
      )),
    )
  }
  await describeApi(config)
  list('Advice', [...advice, ...nearDuplicates(primaries)])
}
