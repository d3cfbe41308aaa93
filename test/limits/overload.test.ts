import { once } from 'node:events'
import { createServer, type IncomingMessage, request, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { describe, expect, it, onTestFinished } from 'vitest'
import type { Config } from '../../index.js'
import { AS_JSON } from '../http/raw.js'
import type { Answer } from '../support/client.js'
import { serve, type TestConfig, useGateway } from '../support/gateway.js'
import { sqlite } from '../support/providers.js'
import { onEachProvider } from '../support/suites.js'
import { LIBRARY } from './data.js'

const SMALL = '{ book(id: 1) { id } }'
const LARGE = '{ books(first: 30) { nodes { author { bio } } } }'

function expectShed({ status, headers, errors }: Answer, extensions: object): void {
  expect([status, headers.get('retry-after')]).toEqual([503, '1'])
  expect(errors).toMatchObject([{ extensions }])
}

/** A gateway whose field `hold` keeps a connection until the test lets go. */
async function holding(connection: string, config: TestConfig) {
  const waiting: (() => void)[] = []
  const extend: Config['extend'] = (builder, { db }) =>
    builder.queryField('hold', (t) =>
      t.boolean({ resolve: () => db.withConnection(() => new Promise((done) => waiting.push(() => done(true)))) }),
    )
  const gateway = await serve(connection, { extend, ...config })
  onTestFinished(gateway.close)
  const hold = async (count: number) => {
    const held = Array.from({ length: count }, () => gateway.data('{ hold }'))
    await expect.poll(() => waiting.length, { timeout: 20_000 }).toBe(count)
    return () => Promise.all([...waiting.map((letGo) => letGo()), ...held])
  }
  return { ...gateway, hold }
}

onEachProvider('overload', (provider) => {
  const library = useGateway(provider, ['CREATE TABLE Books (Id int PRIMARY KEY)'])

  it('sheds past limits.concurrentRequests, stays healthy, and recovers', async () => {
    const gateway = await holding(library.connection, { limits: { concurrentRequests: 2 } })
    const letGo = await gateway.hold(2)
    expectShed(await gateway.ask(SMALL), { code: 'LIMIT_EXCEEDED', setting: 'limits.concurrentRequests' })
    expect((await fetch(new URL('/health', gateway.url))).status).toBe(200)
    await letGo()
    expect((await gateway.ask(SMALL)).status).toBe(200)
  })

  it('sheds reads and writes that wait too long for a connection, and recovers', async () => {
    const gateway = await holding(library.connection, { database: { pool: { max: 1, acquireTimeoutMs: 2000 } } })
    const letGo = await gateway.hold(1)
    const write = 'mutation { createBook(input: { id: 1 }) { id } }'
    for (const answer of await Promise.all([gateway.ask(SMALL), gateway.ask(write)]))
      expectShed(answer, { code: 'POOL_EXHAUSTED' })
    await letGo()
    expect(await gateway.data(write)).toEqual({ createBook: { id: 1 } })
  })
})

describe('large requests in progress', () => {
  const library = useGateway(sqlite, LIBRARY)
  const statusOf = (query: string) => expect.poll(async () => (await library.ask(query)).status, { timeout: 30_000 })

  it('shed further large bodies but no ordinary ones, until their clients leave', async () => {
    const padded = SMALL.padEnd(2_000_000)
    const received: IncomingMessage[] = []
    const url = await mounted((incoming) => received.push(incoming))
    const unfinished = [1, 2].map(() => request(url, { method: 'POST', headers: AS_JSON }).on('error', () => undefined))
    for (const sending of unfinished) sending.write(' '.repeat(10_000_000))
    await expect
      .poll(() => received.filter(({ socket }) => socket.bytesRead > 1e7), { timeout: 30_000 })
      .toHaveLength(2)
    expectShed(await library.ask(padded), { setting: 'limits.bodyBytes' })
    expect((await library.ask(SMALL)).status).toBe(200)
    for (const sending of unfinished) sending.destroy()
    await statusOf(padded).toBe(200)
  })

  it('shed further large responses but no ordinary ones, until clients that do not read are cut off', async () => {
    const responses: ServerResponse[] = []
    const url = await mounted((_incoming, response) => responses.push(response))
    for (let client = 0; client < 2; client++) {
      const sending = request(url, { method: 'POST', headers: AS_JSON }).end(JSON.stringify({ query: LARGE }))
      const [unread] = await once(sending, 'response')
      unread.on('error', () => undefined)
    }
    expectShed(await library.ask(LARGE), { setting: 'limits.responseBytes' })
    expect((await library.ask('{ books { nodes { title } } }')).status).toBe(200)
    expect(responses.map(({ socket }) => socket?.timeout)).toEqual([60_000, 60_000])
    for (const { socket } of responses) socket?.setTimeout(1)
    await statusOf(LARGE).toBe(200)
  })

  /** The same gateway on a server whose sockets the test can watch. */
  async function mounted(watch: (incoming: IncomingMessage, response: ServerResponse) => void): Promise<string> {
    const server = createServer(library.gateway.handler).on('request', watch)
    await once(server.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => server.close().closeAllConnections())
    return `http://127.0.0.1:${(server.address() as AddressInfo).port}/graphql`
  }
})
