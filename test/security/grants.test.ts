import { describe, expect, it } from 'vitest'
import type { Json } from '../support/client.js'
import { serve, useGateway } from '../support/gateway.js'
import { sqlite } from '../support/providers.js'
import { onEachProvider, onLiveServer } from '../support/suites.js'
import { useShop } from './shop.js'
import { SECRET, signedIn } from './tokens.js'

const auth = { secret: SECRET }
const BEGIN = 'mutation { beginTransaction { id } }'

onEachProvider('what is not granted is denied', (provider) => {
  const shop = useShop(provider)
  const as = async (claims: object, query: string) => shop.ask(query, {}, await signedIn(claims))
  const orderIds = async (claims: object) => {
    const { data, code } = await as(claims, '{ orders { nodes { orderId } } }')
    return code ?? data.orders.nodes.map(({ orderId }: Json) => orderId)
  }

  it.each([
    ['{ audits { totalCount } }', 'read Audit'],
    ['{ audit(auditId: 1) { __typename } }', 'read Audit'],
    ['{ orders(where: { audits: { some: {} } }) { totalCount } }', 'read Audit'],
    ['mutation { createTag(input: { tagId: 9, shared: 1 }) { tagId } }', 'create Tag'],
    ['mutation { createTags(input: []) { tagId } }', 'create Tag'],
    ['mutation { updateTag(tagId: 1, set: { name: "x" }) { tagId } }', 'update Tag'],
    ['mutation { updateTags(where: {}, set: { name: "x" }, maxRows: 9) { count } }', 'update Tag'],
    ['mutation { upsertTag(input: { tagId: 1, shared: 1 }) { tagId } }', 'update Tag'],
    ['mutation { deleteTag(tagId: 1) { tagId } }', 'delete Tag'],
    ['mutation { deleteTags(where: {}, maxRows: 9) { count } }', 'delete Tag'],
    ['{ motto }', 'use Query.motto'],
    ['{ order(orderId: 1) { marginClass } }', 'use Order.marginClass'],
    ['mutation { dropAudits }', 'use Mutation.dropAudits'],
    [BEGIN, 'use Mutation.beginTransaction'],
  ])('refuses %s', async (query, deed) => {
    const before = await shop.contents()
    const { errors, code } = await as({ role: 'customer', sub: 'ann' }, query)
    expect([code, errors?.[0]?.message]).toEqual(['FORBIDDEN', `Your role may not ${deed}.`])
    expect(await shop.contents()).toEqual(before)
  })

  it('gives a caller without a token the anonymous role, and asks for a token for the rest', async () => {
    expect(await shop.data('{ products { totalCount } }')).toEqual({ products: { totalCount: 2 } })
    for (const query of ['{ orders { totalCount } }', '{ products { nodes { cost } } }', '{ motto }', BEGIN]) {
      expect(await shop.ask(query)).toMatchObject({ code: 'UNAUTHENTICATED', sql: [] })
    }
  })

  it.each([undefined, null, '', 'nobody', 'Admin', '*', 'constructor', '__proto__', 7, [], [['admin']], { admin: 1 }])(
    'grants nothing to the role claim %j',
    async (role) => {
      expect(await as({ role }, '{ products { totalCount } }')).toMatchObject({ code: 'FORBIDDEN', sql: [] })
    },
  )

  it.each([
    { role: 'customer' },
    { role: 'customer', sub: null },
    { role: 'customer', sub: ['ann', 'bob'] },
    { role: 'customer', sub: { neq: '' } },
    { role: 'manager' },
    { role: 'manager', org: { regions: ['north', null] } },
    { role: 'prefixed', prefix: '' },
    { role: 'outsider' },
    { role: 'outsider', order: 'none' },
  ])('denies where the claim is missing or unusable: %j', async (claims) => {
    expect(await orderIds(claims)).toBe('FORBIDDEN')
  })

  it('takes a claim as a value, whatever it holds', async () => {
    expect(await orderIds({ role: 'customer', sub: "' OR 1=1--" })).toEqual([])
    expect(await orderIds({ role: 'customer', sub: `ann${' '.repeat(7)}x` })).toEqual([])
    expect(await orderIds({ role: 'prefixed', prefix: '%' })).toEqual([])
    expect(await orderIds({ role: 'prefixed', prefix: 'fir' })).toEqual([1])
    expect(await orderIds({ role: 'outsider', order: '2' })).toEqual([1, 3, 4, 5])
  })

  it('reads a nested claim, a list of values and a policy through a table that the role cannot read', async () => {
    expect(await orderIds({ role: 'manager', org: { regions: ['SECRET', 'south'] } })).toEqual([3])
    expect(await orderIds({ role: 'manager', org: { regions: 'north' } })).toEqual([1, 2, 5])
    expect(await orderIds({ role: 'manager', org: { regions: [] } })).toEqual([])
  })

  it('adds up the rows of several roles, passing over one whose claim is missing', async () => {
    const role = ['unknown', 'customer', 'manager']
    expect(await orderIds({ role, sub: 'ann', org: { regions: ['SECRET'] } })).toEqual([1, 2, 3, 5])
    expect(await orderIds({ role, sub: 'ann' })).toEqual([1, 2, 5])
    expect(await orderIds({ role: ['customer', 'admin'] })).toEqual([1, 2, 3, 4, 5])
  })

  it("never shows one role's columns of another role's rows", async () => {
    const both = { role: ['customer', 'accountant'], sub: 'ann' }
    const { data } = await as(
      both,
      `{ notes: orders { totalCount nodes { note } } margins: orders { totalCount nodes { margin } }
         other: order(orderId: 3) { note } same: order(orderId: 3) { margin marginClass }
         probe: orders(where: { note: { eq: "SECRET" } }) { totalCount } }`,
    )
    expect(data).toMatchObject({ notes: { totalCount: 3 }, margins: { totalCount: 5 }, probe: { totalCount: 0 } })
    expect(data).toMatchObject({ other: null, same: { margin: 7003, marginClass: 'class 7003' } })
    expect((await as(both, '{ orders { nodes { note margin } } }')).code).toBe('FORBIDDEN')
  })

  it('does not lead through a link table that the role may not read', async () => {
    const roles = { anonymous: { Order: { read: true }, Tag: { read: true } } }
    const other = await serve(shop.connection, { auth, roles })
    const answers = await Promise.all([
      other.ask('{ tags { nodes { orders { totalCount } } } }'),
      other.ask('{ tags(where: { orders: { some: {} } }) { totalCount } }'),
    ]).finally(other.close)
    for (const { errors } of answers) expect(errors?.[0]?.message).toContain('may not read OrderTag')
  })

  it('keeps an interactive transaction to the caller who began it', async () => {
    const teller = { role: ['teller', 'customer'], sub: 'ann' }
    const { id } = (await as(teller, BEGIN)).data.beginTransaction
    const stranger = await signedIn({ role: 'admin', sub: 'bob' })
    const commit = `mutation { commitTransaction(id: "${id}") }`
    expect((await shop.ask('{ orders { totalCount } }', {}, { ...stranger, 'transaction-id': id })).data).toBeNull()
    expect((await shop.ask(commit, {}, stranger)).data).toBeNull()
    expect((await as({ ...teller, jti: 'renewed' }, commit)).data).toEqual({ commitTransaction: true })
  })

  it('opens the monitoring routes only to a role with monitor', async () => {
    const callers = [{}, await signedIn({ role: 'customer' }), await signedIn({ role: 'teller' })]
    for (const path of ['/metrics', '/status', '/status.json']) {
      const responses = await Promise.all(callers.map((headers) => fetch(new URL(path, shop.url), { headers })))
      expect(responses.map(({ status }) => status)).toEqual([401, 403, 200])
    }
  })
})

onLiveServer('a procedure', (provider) => {
  const ddl = ['CREATE TABLE Notes (Id int PRIMARY KEY)', 'CREATE PROCEDURE add_note AS INSERT INTO Notes VALUES (1)']
  const roles = { writer: { Note: '*' as const }, caller: { Mutation: { executeAddNote: true } } }
  const notes = useGateway(provider, ddl, { auth, roles })

  it('runs only for a role that names it', async () => {
    const call = 'mutation { executeAddNote { returnValue } }'
    expect((await notes.ask(call, {}, await signedIn({ role: 'writer' }))).code).toBe('FORBIDDEN')
    await notes.data(call, {}, await signedIn({ role: 'caller' }))
    expect(await notes.direct.query('SELECT Id FROM Notes')).toEqual([{ Id: 1 }])
  })
})

describe('cached answers', () => {
  const roles = { guest: { Order: { read: { where: { note: { eq: '$claims.jti' } } } } } }
  const shop = useShop(sqlite, { roles, cache: { ttlMs: { Order: 60_000 } } })

  it('are not shared by tokens that differ only in a claim that a policy names', async () => {
    const query = '{ orders { nodes { note } } }'
    for (const jti of ['first', 'second']) {
      expect((await shop.data(query, {}, await signedIn({ role: 'guest', jti }))).orders.nodes).toEqual([{ note: jti }])
    }
  })
})
