import { expect, it } from 'vitest'
import { useGateway } from '../support/gateway.js'
import { onLiveServer } from '../support/suites.js'
import { SECRET, signedIn } from './tokens.js'

const TENANT = "CAST(SESSION_CONTEXT(N'tenant') AS nvarchar(100))"
const DDL = [
  'CREATE TABLE Notes (Id int PRIMARY KEY, Tenant nvarchar(100))',
  "INSERT INTO Notes VALUES (1, 'north'), (2, 'south')",
  `CREATE VIEW visible_notes AS SELECT Id FROM Notes WHERE Tenant = ${TENANT}`,
]
const VISIBLE = '{ visibleNotes { nodes { id } } }'
const tenant = (name?: unknown) => signedIn({ role: 'admin', sub: 'ann', tenant: name })

onLiveServer('claims in SESSION_CONTEXT', (provider) => {
  const notes = useGateway(provider, DDL, {
    auth: { secret: SECRET, sessionContext: { tenant: 'tenant' } },
    roles: { admin: '*', anonymous: '*' },
    database: { pool: { max: 2 } },
  })
  const seenBy = async (headers?: Record<string, string>) =>
    (await notes.data(VISIBLE, {}, headers)).visibleNotes.nodes.map(({ id }: { id: number }) => id)

  it('reach the database, and not the next borrower of the same connection', async () => {
    const north = await notes.ask(VISIBLE, {}, await tenant('north'))
    const nobody = await notes.ask(VISIBLE)
    expect([north.data.visibleNotes.nodes, nobody.data.visibleNotes.nodes]).toEqual([[{ id: 1 }], []])
    expect(nobody.sql[0]?.connection).toBe(north.sql[0]?.connection)
    expect(await seenBy(await tenant('south'))).toEqual([2])
    expect(await seenBy(await tenant())).toEqual([])
    expect(await seenBy(await tenant("north'; --"))).toEqual([])
  })

  it.each([
    'mutation { updateNote(id: 1, set: { tenant: "north" }) { id } }',
    'mutation { createNote(input: { id: 1 }) { id } }',
    'mutation @transaction(dryRun: true) { deleteNote(id: 1) { id } }',
    `query @transaction(isolation: SNAPSHOT) ${VISIBLE}`,
  ])("reach neither a later request nor the host program's own statement after %s", async (operation) => {
    const headers = await tenant('north')
    await notes.ask(operation, {}, headers)
    expect(await seenBy()).toEqual([])
    await notes.ask(operation, {}, headers)
    expect(await notes.gateway.db.query(`SELECT ${TENANT} AS tenant`)).toEqual([{ tenant: null }])
  })

  it('follow the token of each request in an interactive transaction, and end with it', async () => {
    const north = await tenant('north')
    const { id } = (await notes.data('mutation { beginTransaction { id } }', {}, north)).beginTransaction
    expect(await seenBy({ ...north, 'transaction-id': id })).toEqual([1])
    expect(await seenBy({ ...(await tenant()), 'transaction-id': id })).toEqual([])
    await notes.data(`mutation { rollbackTransaction(id: "${id}") }`, {}, north)
    expect(await Promise.all([seenBy(), seenBy()])).toEqual([[], []])
  })

  it('stay apart for callers who share the pool at once', async () => {
    const callers = [await tenant('north'), await tenant('south'), undefined]
    const turns = Array.from({ length: 30 }, (_, turn) => turn % 3)
    const seen = await Promise.all(turns.map((turn) => seenBy(callers[turn])))
    expect(seen).toEqual(turns.map((turn) => [[1], [2], []][turn]))
  })

  it('are refused where the server could not hold them whole', async () => {
    expect(await seenBy(await tenant('n'.repeat(4000)))).toEqual([])
    const { status, errors } = await notes.ask(VISIBLE, {}, await tenant('n'.repeat(4001)))
    expect([status, errors?.[0]?.message]).toEqual([401, expect.stringContaining('"tenant" claim is longer')])
  })
})
