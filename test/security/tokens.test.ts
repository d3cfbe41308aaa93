import { once } from 'node:events'
import { createServer, type RequestListener } from 'node:http'
import type { AddressInfo } from 'node:net'
import fc from 'fast-check'
import { exportJWK, exportSPKI, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import type { AuthConfig } from '../../server/config/types.js'
import type { Client } from '../support/client.js'
import { serve, useGateway } from '../support/gateway.js'
import { sqlite } from '../support/providers.js'
import { bearer, SECRET, sign } from './tokens.js'

const DDL = ['CREATE TABLE Notes (Id int PRIMARY KEY)']
const QUERY = '{ notes { totalCount } }'
const roles = { reader: { Note: { read: true } }, anonymous: { Note: { read: true } } }
const now = () => Math.floor(Date.now() / 1000)
const expected = { issuer: 'https://login.example.com', audience: ['shop', 'other'] }
const good = { role: 'reader', iss: expected.issuer, aud: 'shop', exp: now() + 3600 }

async function expectRefused(client: Client, headers: Record<string, string>, message = /./): Promise<void> {
  const answer = await client.ask(QUERY, {}, headers)
  expect(answer).toMatchObject({ status: 401, code: 'UNAUTHENTICATED', data: undefined })
  expect(answer.headers.get('www-authenticate')).toBe('Bearer')
  expect(answer.errors?.[0]?.message).toMatch(message)
}

function skipAhead(ms: number): void {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + ms })
  onTestFinished(() => void vi.useRealTimers())
}

describe('tokens signed with a secret', () => {
  const notes = useGateway(sqlite, DDL, { auth: { secret: SECRET, ...expected }, roles })

  it('lets a good token in, with one audience or several', async () => {
    for (const claims of [good, { ...good, aud: ['elsewhere', 'other'] }]) {
      const authorization = `bearer ${await sign(claims)}`
      expect(await notes.data(QUERY, {}, { authorization })).toEqual({ notes: { totalCount: 0 } })
    }
  })

  it.each([
    [{ exp: now() - 1 }, /expired/],
    [{ exp: 'never' }, /"exp"/],
    [{ nbf: now() + 3000 }, /"nbf"/],
    [{ iss: 'https://elsewhere.example.com' }, /"iss"/],
    [{ iss: undefined }, /"iss"/],
    [{ aud: 'elsewhere' }, /"aud"/],
    [{ aud: undefined }, /"aud"/],
  ])('refuses %j, and does not fall back on the anonymous role', async (claims, message) => {
    await expectRefused(notes, bearer(await sign({ ...good, ...claims })), message)
  })

  it('refuses another key, another algorithm, no signature and changed claims', async () => {
    const [header, , signature] = (await sign(good)).split('.')
    const changed = [header, (await sign({ ...good, sub: 'bob' })).split('.')[1], signature].join('.')
    const tokens = [await sign(good, `${SECRET}!`), await sign(good, SECRET, 'HS512'), new UnsecuredJWT(good).encode()]
    for (const token of [...tokens, changed]) await expectRefused(notes, bearer(token), /not signed with/)
  })

  it.each(['', 'Bearer', 'Bearer a b', 'Basic YTpi', 'Bearer a.b.c'])('refuses the header "%s"', (authorization) =>
    expectRefused(notes, { authorization }),
  )

  it('refuses any malformed token with 401', async () => {
    const member = fc.oneof(fc.constantFrom('HS256', false, ['b64']), fc.jsonValue({ maxDepth: 1 }))
    const header = fc.record(
      { alg: fc.constant('HS256'), crit: member, b64: member, kid: member },
      { requiredKeys: [] },
    )
    const part = fc.oneof(header, fc.jsonValue({ maxDepth: 1 }))
    const refused = fc.asyncProperty(part, part, fc.stringMatching(/^[!-~]{0,9}$/), (one, other, signature) => {
      const parts = [one, other].map((value) => Buffer.from(JSON.stringify(value)).toString('base64url'))
      return expectRefused(notes, bearer([...parts, signature].join('.')))
    })
    await fc.assert(refused, { seed: 6, numRuns: 100 })
  })

  it('stops taking a token that it has remembered once that expires', async () => {
    const headers = bearer(await sign({ ...good, exp: now() + 40 }))
    await notes.data(QUERY, {}, headers)
    skipAhead(41_000)
    await expectRefused(notes, headers, /expired/)
  })

  it.each([
    ['roles', { roles: ['writer', 'reader'] }],
    ['realm_access.roles', { realm_access: { roles: ['reader'] } }],
    ['https://example.com/role', { 'https://example.com/role': 'reader' }],
  ])('finds roles in the claim %s', async (roleClaim, claims) => {
    const other = await serve(notes.connection, { auth: { secret: SECRET, roleClaim }, roles })
    onTestFinished(other.close)
    expect((await other.ask(QUERY, {}, bearer(await sign(claims)))).code).toBeUndefined()
    expect((await other.ask(QUERY, {}, bearer(await sign({ role: 'reader' })))).code).toBe('FORBIDDEN')
  })
})

async function signer(alg: string, kid: string) {
  const { publicKey, privateKey } = await generateKeyPair(alg)
  const token = (claims: object = good) => new SignJWT({ ...claims }).setProtectedHeader({ alg, kid }).sign(privateKey)
  return { publicKey, token, jwk: { ...(await exportJWK(publicKey)), kid } }
}
const [rsa, curve, next, forged] = await Promise.all([
  signer('RS256', 'rsa'),
  signer('ES256', 'curve'),
  signer('ES256', 'next'),
  signer('ES256', 'curve'),
])

describe('tokens signed with the keys of a JWKS server', () => {
  const notes = useGateway(sqlite, DDL)
  const publishing =
    (...signers: { jwk: object }[]): RequestListener =>
    (_request, response) =>
      response.end(JSON.stringify({ keys: signers.map(({ jwk }) => jwk) }))

  async function start(answer: RequestListener, auth?: AuthConfig) {
    const keys = { answer, fetches: 0 }
    const server = createServer((request, response) => {
      keys.fetches++
      keys.answer(request, response)
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    const jwksUrl = `http://127.0.0.1:${(server.address() as AddressInfo).port}/keys`
    const client = await serve(notes.connection, { auth: { jwksUrl, ...expected, ...auth }, roles })
    onTestFinished(async () => {
      server.close().closeAllConnections()
      await client.close()
    })
    return { client, keys }
  }

  it('takes RS256 and ES256, checks the claims, and fetches the keys once', async () => {
    const { client, keys } = await start(publishing(rsa, curve))
    for (const { token } of [rsa, curve]) await client.data(QUERY, {}, bearer(await token()))
    for (const claims of [{ exp: 1 }, { iss: 'x' }, { aud: 'x' }])
      await expectRefused(client, bearer(await rsa.token({ ...good, ...claims })))
    for (const { token } of [next, forged]) await expectRefused(client, bearer(await token()))
    expect(keys.fetches).toBe(1)
  })

  it('refuses an algorithm that is not listed, and the public key used as a secret', async () => {
    const { client } = await start(publishing(rsa, curve), { algorithms: ['RS256'] })
    await expectRefused(client, bearer(await curve.token()))
    await expectRefused(client, bearer(await sign(good, await exportSPKI(rsa.publicKey))))
  })

  it('follows a change of keys', async () => {
    const { client, keys } = await start(publishing(curve))
    const old = bearer(await curve.token())
    await client.data(QUERY, {}, old)
    keys.answer = publishing(next)
    skipAhead(61_000)
    await client.data(QUERY, {}, bearer(await next.token()))
    await expectRefused(client, old)
  })

  it.each<[string, RequestListener]>([
    ['drops the connection', ({ socket }) => socket.destroy()],
    ['fails', (_request, response) => response.writeHead(500).end()],
    ['sends a page', (_request, response) => response.end('<html>')],
    ['sends no keys', (_request, response) => response.end('{}')],
  ])('answers 503 while the server %s, and recovers', async (_how, answer) => {
    const { client, keys } = await start(answer)
    const headers = bearer(await curve.token())
    const refused = await client.ask(QUERY, {}, headers)
    expect(refused).toMatchObject({ status: 503, code: 'UNAUTHENTICATED', data: undefined })
    expect(refused.headers.get('retry-after')).toBe('1')
    expect(JSON.stringify(refused.errors)).not.toContain('127.0.0.1')
    keys.answer = publishing(curve)
    expect((await client.ask(QUERY, {}, headers)).status).toBe(200)
  })
})
