import { describe, expect, it } from 'vitest'
import { assertMayListen } from '../../server/gateway.js'
import { AS_JSON, sendRaw } from '../http/raw.js'
import { useGateway } from '../support/gateway.js'
import { sqlite } from '../support/providers.js'
import { SECRET } from './tokens.js'

const DDL = ['CREATE TABLE Notes (Id int PRIMARY KEY)', 'INSERT INTO Notes VALUES (1)']
const DELETE = 'mutation { deleteNote(id: 1) { id } }'
const [READ, WRITE] = ['{ note(id: 1) { id } }', DELETE].map((query) => JSON.stringify({ query }))
const FOREIGN = 'https://elsewhere.example.com'
const LISTED = 'https://shop.example.com'

describe('where the gateway listens', () => {
  const notes = useGateway(sqlite, DDL)

  it('is loopback by default', () => {
    expect(new URL(notes.url).hostname).toBe('127.0.0.1')
  })

  it.each(['0.0.0.0', '::', '', '192.0.2.1', '127.0.0.1.example.com'])(
    'is "%s" only with auth or allowAnonymous',
    (host) => {
      expect(() => assertMayListen({}, { host })).toThrow(/--allow-anonymous/)
      expect(() => assertMayListen({}, { host, allowAnonymous: true })).not.toThrow()
      expect(() => assertMayListen({ auth: { secret: SECRET } }, { host })).not.toThrow()
    },
  )
})

describe('a page on another origin', () => {
  const notes = useGateway(sqlite, DDL)
  const expectUnchanged = async () => expect(await notes.direct.query('SELECT Id FROM Notes')).toEqual([{ Id: 1 }])

  it.each([
    ['text/plain', WRITE],
    ['text/plain; application/json', WRITE],
    ['application/x-www-form-urlencoded', `query=${encodeURIComponent(DELETE)}`],
    [
      'multipart/form-data; boundary=b',
      `--b\r\nContent-Disposition: form-data; name="operations"\r\n\r\n${WRITE}\r\n--b--`,
    ],
    [undefined, WRITE],
  ])('cannot write by posting %s, even from a browser that names no origin', async (type, body) => {
    expect((await sendRaw(notes.url, { headers: type ? { 'content-type': type } : {}, body })).status).toBe(415)
    await expectUnchanged()
  })

  it.each<Record<string, string>>([
    { origin: FOREIGN },
    { origin: 'null' },
    { origin: 'http://127.0.0.1:1' },
    { origin: FOREIGN, 'sec-fetch-mode': 'navigate', accept: 'text/html, */*' },
    { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'no-cors' },
    { host: 'elsewhere.example.com' },
    { host: 'localhost.example.com' },
    { host: 'elsewhere.example.com', origin: 'http://elsewhere.example.com', 'sec-fetch-site': 'same-origin' },
  ])('is refused on every route with %j', async (given) => {
    const headers = { ...AS_JSON, ...given }
    const paths = [`/graphql?query=${encodeURIComponent('{ __typename }')}`, '/metrics', '/status.json']
    const answers = await Promise.all([
      sendRaw(notes.url, { headers, body: WRITE }),
      sendRaw(notes.url, { headers, method: 'OPTIONS' }),
      ...paths.map((path) => sendRaw(new URL(path, notes.url), { headers, method: 'GET' })),
    ])
    for (const answer of answers) {
      expect(answer).toMatchObject({ status: 403, error: { code: 'FORBIDDEN' } })
      expect(answer.headers).not.toHaveProperty('access-control-allow-origin')
    }
    await expectUnchanged()
  })

  it('may link to GraphiQL, which it cannot frame, but runs nothing that way', async () => {
    const headers = { 'sec-fetch-site': 'cross-site', 'sec-fetch-mode': 'navigate', accept: 'text/html' }
    const page = await sendRaw(`${notes.url}?query=${encodeURIComponent(DELETE)}`, { method: 'GET', headers })
    expect(page).toMatchObject({ status: 200, headers: { 'x-frame-options': 'DENY' } })
    const posted = await sendRaw(notes.url, {
      headers: { ...headers, ...AS_JSON, accept: 'text/html, */*' },
      body: WRITE,
    })
    expect(posted.status).toBe(403)
    await expectUnchanged()
  })

  it.each(['localhost:4000', 'LOCALHOST', '[::1]:4000', 'shop.localhost'])(
    "is not the gateway's own page at %s",
    async (host) => {
      const headers = { ...AS_JSON, host, origin: `http://${host.toLowerCase()}` }
      expect((await sendRaw(notes.url, { headers, body: READ })).status).toBe(200)
    },
  )
})

describe('listed origins and hosts', () => {
  const notes = useGateway(sqlite, DDL, { cors: { origins: [LISTED] }, allowedHosts: ['api.example.com'] })
  const from = (headers: Record<string, string>) =>
    sendRaw(notes.url, { headers: { ...AS_JSON, ...headers }, body: READ })

  it('get a preflight and a readable answer, without cookies', async () => {
    const asked = { origin: LISTED, 'access-control-request-headers': 'authorization,content-type' }
    const preflight = await sendRaw(notes.url, { method: 'OPTIONS', headers: asked })
    const allowed = { 'access-control-allow-origin': LISTED, vary: 'Origin' }
    expect(preflight).toMatchObject({ status: 204, headers: allowed })
    expect(preflight.headers['access-control-allow-headers']).toBe('authorization,content-type')
    const answer = await from({ origin: LISTED, host: 'api.example.com:8443', 'sec-fetch-site': 'same-site' })
    expect(answer).toMatchObject({ status: 200, headers: allowed })
    expect(answer.headers).not.toHaveProperty('access-control-allow-credentials')
  })

  it.each([FOREIGN, 'http://shop.example.com', `${LISTED}.example.org`, `${LISTED}:444`])(
    'do not include %s',
    async (origin) => {
      expect((await from({ origin })).status).toBe(403)
    },
  )
})
