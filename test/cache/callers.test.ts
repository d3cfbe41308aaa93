import { type JWTPayload, SignJWT } from 'jose'
import { expect, it } from 'vitest'
import type { Config } from '../../index.js'
import { onEachProvider } from '../support/suites.js'
import { cached, forAnHour, hit, miss, onEachStore, usePlace } from './fixture.js'

const DDL = [
  'CREATE TABLE Letters (Id int NOT NULL PRIMARY KEY, Sender varchar(20) NOT NULL)',
  'CREATE TABLE Shares (Id int NOT NULL PRIMARY KEY, LetterId int NOT NULL REFERENCES Letters (Id), Guest varchar(20))',
  "INSERT INTO Letters VALUES (1, 'ann'), (2, 'bob')",
]
const secret = 'a secret that is long enough for HS256'
const LETTERS = '{ letters { nodes { id } } }'
const only = (...ids: number[]) => ({ letters: { nodes: ids.map((id) => ({ id })) } })
const reading = (where: Record<string, unknown>) => ({ Letter: { read: { where } } })
const ROLES = {
  admin: '*',
  sender: reading({ sender: { eq: '$claims.sub' } }),
  guest: reading({ shares: { some: { guest: { eq: '$claims.sub' } } } }),
} as const

async function as(claims: JWTPayload) {
  const token = await new SignJWT({ exp: 4e9, ...claims })
    .setProtectedHeader({ alg: 'HS256' })
    .sign(Buffer.from(secret))
  return { authorization: `Bearer ${token}` }
}

onEachProvider('whose answer the cache gives', (provider) =>
  onEachStore((cacheOf) => {
    const place = usePlace(provider, DDL)
    const usual = (): Config => ({ auth: { secret }, roles: ROLES, cache: cacheOf(forAnHour('Letter', 'Query')) })
    const open = place.sharing(usual)
    const openWith = (config: Config) => place.serve({ ...usual(), ...config })

    it('keeps an entry for each role and each set of claims', async () => {
      const api = await open()
      expect(await cached(api, LETTERS, {}, await as({ role: 'admin', sub: 'ann' }))).toEqual(only(1, 2))
      expect(await cached(api, LETTERS, {}, await as({ role: 'sender', sub: 'ann' }))).toEqual(only(1))
      expect(await cached(api, LETTERS, {}, await as({ role: 'sender', sub: 'bob' }))).toEqual(only(2))
      expect((await api.ask(LETTERS)).code).toBe('UNAUTHENTICATED')
      expect((await api.ask(LETTERS, {}, await as({ sub: 'ann' }))).code).toBe('FORBIDDEN')
    })

    it('serves a renewed token, and not an expired one', async () => {
      const api = await open()
      const ann = { role: 'sender', sub: 'ann' }
      await cached(api, LETTERS, {}, await as({ ...ann, jti: 'first' }))
      await hit(api, LETTERS, {}, await as({ ...ann, jti: 'second', exp: 4e9 + 1 }))
      expect((await api.ask(LETTERS, {}, await as({ ...ann, exp: 1 }))).code).toBe('UNAUTHENTICATED')
    })

    it('drops an entry after a write to a table that only its policy looked at', async () => {
      const api = await open()
      const guest = await as({ role: 'guest', sub: 'cy' })
      const admin = await as({ role: 'admin' })
      expect(await cached(api, LETTERS, {}, guest)).toEqual(only())
      await api.data('mutation { createShare(input: { id: 1, letterId: 2, guest: "cy" }) { id } }', {}, admin)
      expect(await cached(api, LETTERS, {}, guest)).toEqual(only(2))
      await api.data('mutation { deleteShare(id: 1) { id } }', {}, admin)
      expect(await miss(api, LETTERS, {}, guest)).toEqual(only())
    })

    // The provider plays no part in the rest, which need gateways of their own.
    if (provider.key !== 'sqlite') return

    it('tells tokens apart by their id where a policy or a resolver uses it', async () => {
      const byPolicy = await openWith({ roles: { ticket: reading({ sender: { eq: '$claims.jti' } }) } })
      expect(await cached(byPolicy, LETTERS, {}, await as({ role: 'ticket', jti: 'ann' }))).toEqual(only(1))
      expect(await cached(byPolicy, LETTERS, {}, await as({ role: 'ticket', jti: 'bob' }))).toEqual(only(2))
      const api = await openWith({
        extend: (builder) =>
          builder.queryField('token', (t) => t.string({ resolve: (_root, _args, { claims }) => String(claims.jti) })),
      })
      for (const jti of ['first', 'second'])
        expect(await api.data('{ token }', {}, await as({ role: 'admin', jti }))).toEqual({ token: jti })
    })

    it('does not share entries between gateways whose rules differ', async () => {
      const [lax, strict] = [await openWith({ roles: { sender: '*' } }), await open()]
      const ann = await as({ role: 'sender', sub: 'ann' })
      expect(await cached(lax, LETTERS, {}, ann)).toEqual(only(1, 2))
      expect(await miss(strict, LETTERS, {}, ann)).toEqual(only(1))
    })
  }),
)
