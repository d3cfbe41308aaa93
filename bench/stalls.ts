import { once } from 'node:events'
import { Agent, type IncomingMessage, request } from 'node:http'
import { finished } from 'node:stream/promises'
import { setTimeout as delay } from 'node:timers/promises'
import { getIntrospectionQuery } from 'graphql'
import { openDatabase } from '../index.js'
import { Contender } from './contender.js'
import { progress } from './flags.js'
import { rounded, timed } from './load.js'

const PAUSE_MS = 5
const WARM_UP = 50
const GIVES_UP_AFTER_MS = 600_000
const BY_KEY = { query: '{ part0Record(id: 1) { id } }' }
/** With the options that GraphiQL gives it. */
const INTROSPECTION = { query: getIntrospectionQuery({ descriptions: true }), operationName: 'IntrospectionQuery' }

/** Gives the answer's size. Parsing it here would stall the requests that are being timed. */
function introspect({ url, headers }: Contender): Promise<number> {
  return new Promise((resolve, reject) => {
    request(url, { method: 'POST', headers, agent: false }, (response) => {
      let [start, bytes] = ['', 0]
      response.on('error', reject).on('data', (chunk: Buffer) => {
        if (start.length < 500) start += chunk.subarray(0, 500)
        bytes += chunk.length
      })
      response.on('end', () =>
        start.startsWith('{"data":{"__schema":{')
          ? resolve(bytes)
          : reject(new Error(`Introspection failed: ${start}`)),
      )
    })
      .on('error', reject)
      .end(JSON.stringify(INTROSPECTION))
  })
}

/** As a browser asks. */
async function introspectZipped({ url, headers }: Contender): Promise<void> {
  const asking = request(url, { method: 'POST', headers: { ...headers, 'accept-encoding': 'gzip' }, agent: false })
  const [response] = (await once(asking.end(JSON.stringify(INTROSPECTION)), 'response')) as [IncomingMessage]
  if (response.statusCode !== 200) throw new Error(`Introspection failed with status ${response.statusCode}.`)
  await finished(response.resume())
}

/** How long the work takes, and the longest that a read by key takes meanwhile. */
async function beside<T>(
  gateway: Contender,
  work: () => Promise<T>,
): Promise<{ ms: number; stallMs: number; value: T }> {
  let [working, stallMs] = [true, 0]
  // A connection each, since after a long stall the server closes a kept one as idle.
  const agent = new Agent()
  const keepReading = async (): Promise<void> => {
    while (working) {
      stallMs = Math.max(stallMs, await timed(gateway, agent, BY_KEY))
      await delay(PAUSE_MS)
    }
  }
  const timedWork = async (): Promise<{ ms: number; value: T }> => {
    const startedAt = performance.now()
    const value = await work().finally(() => {
      working = false
    })
    return { value, ms: performance.now() - startedAt }
  }
  const [, done] = await Promise.all([keepReading(), timedWork()])
  return { ...done, stallMs }
}

/** The reload is over when the gateway serves the column that was added for it. */
async function reload(gateway: Contender, column: string): Promise<void> {
  const deadline = performance.now() + GIVES_UP_AFTER_MS
  gateway.reload()
  for (;;) {
    await delay(50)
    try {
      return void (await gateway.ask(`{ part0Record(id: 1) { ${column} } }`))
    } catch (error) {
      if (!String(error).includes('Cannot query field') || performance.now() > deadline) throw error
    }
  }
}

async function reloadFigures(gateway: Contender, connection: string): Promise<Record<string, number>> {
  await using db = await openDatabase(connection)
  await db.execute('ALTER TABLE Part0Records ADD Added int NULL')
  try {
    const { ms, stallMs } = await beside(gateway, () => reload(gateway, 'added'))
    const { peakRssMb } = await gateway.read()
    return { 'reload, ms': ms, 'longest stall during the reload, ms': stallMs, 'peak RSS after it, MB': peakRssMb }
  } catch (error) {
    await delay(1000)
    if (gateway.isRunning) throw error
    progress('SIGHUP has ended this build, so it has no figures for a reload.')
    return {}
  } finally {
    await db.execute('ALTER TABLE Part0Records DROP COLUMN Added')
  }
}

/** One life of `scopegate serve`: its start, three introspections and a reload. */
export async function serveLargeCatalog(build: string, connection: string): Promise<Record<string, number>> {
  const startedAt = performance.now()
  const gateway = await Contender.start({ name: build, build }, connection)
  try {
    const startMs = performance.now() - startedAt
    progress(`Started in ${rounded(startMs)} ms`)
    const started = await gateway.read()
    for (let turn = 0; turn < WARM_UP; turn++) await gateway.ask(BY_KEY.query)
    const quiet = await beside(gateway, () => delay(1000))
    const first = await beside(gateway, () => introspect(gateway))
    const repeat = await beside(gateway, () => introspect(gateway))
    const zipped = await beside(gateway, () => introspectZipped(gateway))
    const { peakRssMb } = await gateway.read()
    progress(`Introspected in ${rounded(first.ms)} ms`)
    return {
      'start, from the command to listening, ms': startMs,
      'peak RSS after the start, MB': started.peakRssMb,
      'longest read with nothing else going on, ms': quiet.stallMs,
      'first introspection, ms': first.ms,
      'longest stall during the first, ms': first.stallMs,
      'repeated introspection, ms': repeat.ms,
      'longest stall during the repeat, ms': repeat.stallMs,
      'repeated for a client that takes gzip, ms': zipped.ms,
      'size of the answer, MB': first.value / 1024 / 1024,
      'peak RSS with introspection, MB': peakRssMb,
      ...(await reloadFigures(gateway, connection)),
    }
  } finally {
    await gateway.stop()
  }
}
