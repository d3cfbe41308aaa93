import express from 'express'
import fastify from 'fastify'
import { Hono } from 'hono'
import { describe, expect, it, onTestFinished } from 'vitest'
import type { Gateway } from '../../index.js'
import { sendRaw } from '../http/raw.js'
import { gatewayWith, sqliteWith } from '../operations/support.js'
import { hosted, posting } from './support.js'

type Send = (init?: RequestInit, search?: string) => Promise<Response>
const at =
  (url: string): Send =>
  (init, search = '') =>
    fetch(url + search, init)

// These are the recipes of docs/hosting.md.
const FRAMEWORKS: Record<string, (gateway: Gateway) => Promise<Send>> = {
  Express: async (gateway) => at(await hosted(express().use('/graphql', gateway.handler))),
  'Express after express.json()': async (gateway) =>
    at(await hosted(express().use(express.json()).use('/graphql', gateway.handler))),
  'Express under a prefix': async (gateway) =>
    at((await hosted(express().use('/api', gateway.handler))).replace('/graphql', '/api/graphql')),
  async Fastify(gateway) {
    const app = fastify({ forceCloseConnections: true })
    onTestFinished(() => app.close())
    app.register(async (scope) => {
      scope.removeAllContentTypeParsers()
      scope.addContentTypeParser('*', (_request, _body, done) => done(null))
      scope.all('/graphql', (request, reply) => gateway.handler(request.raw, reply.hijack().raw))
    })
    return at(`${await app.listen({ host: '127.0.0.1', port: 0 })}/graphql`)
  },
  async Hono(gateway) {
    const app = new Hono().all('/api/*', (context) => gateway.fetch(context.req.raw))
    return async (init, search = '') => app.request(`/api/graphql${search}`, init)
  },
}

const CREATE = 'mutation($id: Int!, $price: Decimal) { createNote(input: { id: $id, price: $price }) { price } }'
const priced = (id: number, price: string) => posting(`{"query":"${CREATE}","variables":{"id":${id},"price":${price}}}`)

async function notes() {
  const connection = await sqliteWith('CREATE TABLE Notes (Id int PRIMARY KEY, Price decimal(12, 2))')
  return gatewayWith({ databases: { shop: { connection } } })
}

describe.each(Object.entries(FRAMEWORKS))('%s', (_name, mount) => {
  it('serves writes, reads by GET, refusals and GraphiQL', async () => {
    const send = await mount((await notes()).gateway)
    expect(await (await send(priced(1, '19.99'))).json()).toEqual({
      data: { createNote: { price: '19.99' } },
      extensions: { transaction: { outcome: 'COMMITTED', attempts: 1 } },
    })
    const read = await send({}, `?query=${encodeURIComponent('{ note(id: 1) { price } }')}`)
    expect(read).toBeInstanceOf(Response)
    expect(await read.json()).toEqual({ data: { note: { price: '19.99' } } })
    expect((await send(posting({ query: CREATE }, { origin: 'https://elsewhere.example.com' }))).status).toBe(403)
    expect((await send(posting({ query: CREATE }, { 'content-type': 'text/plain' }))).status).toBe(415)
    const page = await send({ headers: { accept: 'text/html', 'accept-encoding': 'identity' } })
    expect(await page.text()).toContain('<title>Scopegate</title>')
  })

  it.each(['19.999999999999999999', '0.10000000000000001', '12345678901234567890.12'])(
    'refuses %s, and stores nothing',
    async (price) => {
      const { gateway } = await notes()
      const { errors } = await (await (await mount(gateway))(priced(1, price))).json()
      expect(errors).toMatchObject([
        { message: expect.stringContaining('as a string'), extensions: { field: 'price' } },
      ])
      expect(await gateway.db.query('SELECT * FROM Notes')).toEqual([])
    },
  )
})

it("leaves an Express app's other routes alone, and reads the exact body that its parser has kept", async () => {
  const { gateway } = await notes()
  const json = express.json({ verify: (request, _response, rawBody) => Object.assign(request, { rawBody }) })
  const app = express().use(json).use(gateway.handler)
  const url = await hosted(app.get('/mine/health', (_request, response) => void response.send('mine')))
  expect(await (await fetch(new URL('/mine/health', url))).text()).toBe('mine')
  const spaced = await fetch(url, priced(1, `${' '.repeat(30)}19.99`))
  expect((await spaced.json()).data).toEqual({ createNote: { price: '19.99' } })
})

it('shares the body with a middleware that listens to it', async () => {
  const { gateway } = await notes()
  let heard = ''
  const app = express().use((request, _response, next) => {
    request.on('data', (chunk) => {
      heard += chunk
    })
    next()
  })
  const request = priced(1, '19.99')
  const response = await fetch(await hosted(app.use(gateway.handler)), request)
  expect((await response.json()).data).toEqual({ createNote: { price: '19.99' } })
  expect(heard).toBe(request.body)
})

it('answers a Host that is no host, and a query that ends like a route, without confusion', async () => {
  const { url } = await notes()
  expect(await sendRaw(url, { headers: { host: 'a b/' } })).toMatchObject({
    status: 400,
    text: expect.stringMatching(/^The Host/),
  })
  expect(await (await fetch(`${url}?query={__typename}%23/health`)).json()).toEqual({ data: { __typename: 'Query' } })
})

it('answers a POST that offers to upgrade to HTTP/2', async () => {
  const headers = { 'content-type': 'application/json', connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c' }
  const { text } = await sendRaw((await notes()).url, { headers, body: '{"query":"{ __typename }"}' })
  expect(text).toBe('{"data":{"__typename":"Query"}}')
})

it('rolls back a fetch whose caller has gone', async () => {
  const abort = new AbortController()
  const { gateway } = await gatewayWith({
    databases: { shop: { connection: await sqliteWith('CREATE TABLE Notes (Id int PRIMARY KEY)') } },
    extend: (builder) =>
      builder.mutationField('leave', (t) => t.int({ resolve: () => new Promise(() => abort.abort()) })),
  })
  const query = 'mutation { createNote(input: { id: 1 }) { id } leave }'
  const response = await gateway.fetch('http://localhost/graphql', { ...posting({ query }), signal: abort.signal })
  expect((await response.json()).extensions.transaction.outcome).toBe('ROLLED_BACK')
  expect(await gateway.db.query('SELECT * FROM Notes')).toEqual([])
})
