import { afterAll, beforeAll, beforeEach, expect, it } from 'vitest'
import { ITEMS, idsIn, insert } from '../library/fixture.js'
import { serve, type TestGateway } from '../support/gateway.js'
import type { TestDatabase } from '../support/providers.js'
import { onEachProvider } from '../support/suites.js'
import { begin, create, failedWith, useItems } from './fixture.js'

const ARCHIVE = 'createArchiveItem(input: { id: 2, amount: 0 }) { id }'
const COUNT_BOTH = '{ items { totalCount } archiveItems { totalCount } }'
const REFUSED = { ...failedWith('ESCALATION_REFUSED', 'ROLLED_BACK'), sql: [] }

onEachProvider('two databases', (provider) => {
  const items = useItems(provider)
  let archive: TestDatabase
  let client: TestGateway
  const stored = async () => [await items.stored(), await idsIn(client.gateway.databases.archive)]
  beforeAll(async () => {
    archive = await provider.create([ITEMS])
    client = await serve(items.connection, {
      databases: { archive: { connection: archive.connection } },
      transactions: { idempotency: true },
      extend: (builder, { databases }) => {
        const resolve = async () => Boolean(await insert(databases.archive, 3))
        builder.mutationFields((t) => ({
          declared: t.boolean({ extensions: { database: 'archive' }, resolve }),
          undeclared: t.boolean({ resolve }),
        }))
      },
    })
  })
  beforeEach(() => client.gateway.databases.archive.execute('DELETE FROM Items'))
  afterAll(() => client.close().finally(archive.drop))

  it.each([
    ['generated fields', `mutation { ${create(1)} ${ARCHIVE} }`],
    ['a fragment', `mutation { ${create(1)} ...Other } fragment Other on Mutation { ${ARCHIVE} }`],
    ['a hand-written field', `mutation { ${create(1)} declared }`],
    ['a query with @transaction', `query @transaction ${COUNT_BOTH}`],
  ])('refuses to span them through %s before anything runs', async (_title, query) => {
    const answer = await client.ask(query)
    expect(answer).toMatchObject(REFUSED)
    expect(answer.errors[0].message).toContain('main and archive')
  })

  it('counts only the fields that run, request by request', async () => {
    const query = `mutation ($main: Boolean!) { ... @include(if: $main) { ${create(1)} } ... @skip(if: $main) { ${ARCHIVE} } }`
    await client.data(query, { main: true })
    await client.data(query, { main: false })
    expect(await client.data(COUNT_BOTH)).toEqual({ items: { totalCount: 1 }, archiveItems: { totalCount: 1 } })
  })

  it('rolls back when a resolver reaches for the other database unannounced', async () => {
    expect(await client.ask(`mutation { ${create(1)} undeclared }`)).toMatchObject({ code: 'ESCALATION_REFUSED' })
    expect(await stored()).toEqual([[], []])
  })

  it('keeps a key in the database of its writes', async () => {
    const send = () => client.ask(`mutation { ${ARCHIVE} declared }`, {}, { 'idempotency-key': 'k' })
    await send()
    expect((await send()).transaction.replayed).toBe(true)
    expect(await items.direct.query('SELECT key_hash FROM scopegate_idempotency')).toEqual([])
    expect(await stored()).toEqual([[], [2, 3]])
  })

  it('binds an interactive transaction to the database that it names', async () => {
    const { errors } = await client.ask('mutation { beginTransaction(database: "archiv") { id } }')
    expect(errors[0].message).toMatch(/no database named "archiv".*archive/)
    const open = await begin(client, '(database: "archive")')
    await open.ask(`mutation { ${ARCHIVE} }`)
    expect(await open.ask('{ items { totalCount } }')).toMatchObject(failedWith('ESCALATION_REFUSED', 'OPEN'))
    expect(await open.ask(`mutation { ${create(1)} }`)).toMatchObject(failedWith('ESCALATION_REFUSED', 'ROLLED_BACK'))
    expect(await stored()).toEqual([[], []])
  })
})
