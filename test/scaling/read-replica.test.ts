import { beforeAll, expect, it } from 'vitest'
import type { Config } from '../../index.js'
import { begin, cached, ending, forAnHour, usePlace } from '../cache/fixture.js'
import { onEachProvider } from '../support/suites.js'

function copyCalled(name: string): string[] {
  return [
    'CREATE TABLE Shelves (Id int NOT NULL PRIMARY KEY, Home varchar(10) NOT NULL)',
    'CREATE TABLE Boxes (Id int NOT NULL PRIMARY KEY, ShelfId int REFERENCES Shelves (Id), Home varchar(10) NOT NULL)',
    'CREATE TABLE Labels (Id int NOT NULL PRIMARY KEY, Home varchar(10) NOT NULL)',
    `INSERT INTO Shelves VALUES (1, '${name}')`,
    `INSERT INTO Boxes VALUES (1, 1, '${name}')`,
    `INSERT INTO Labels VALUES (1, '${name}')`,
  ]
}
const READS = '{ box(id: 1) { home shelf { home } } shelves { nodes { home boxes { nodes { home } } } } }'
const homesIn = (data: unknown) => [...new Set(JSON.stringify(data).match(/primary|replica/g))]

const extend: Config['extend'] = (builder, { db }) =>
  builder.queryField('home', (t) =>
    t.string({ resolve: async () => (await db.query<{ home: string }>('SELECT Home AS home FROM Shelves'))[0]?.home }),
  )

onEachProvider('a read replica', (provider) => {
  // Dropped last, after the gateway that `primary` closes.
  const replica = usePlace(provider, copyCalled('replica'))
  const primary = usePlace(provider, copyCalled('primary'))
  let readConnection: string
  beforeAll(() => {
    readConnection = replica.connection + (provider.key === 'sqlServer' ? ';ApplicationIntent=ReadOnly' : '')
  })
  const open = primary.sharing(() => ({ database: { readConnection }, cache: { ttlMs: forAnHour('Label') }, extend }))

  it('takes every read of a query, and the primary none', async () => {
    const api = await open()
    const { statements } = api.gateway.db.stats()
    expect(homesIn(await api.data(READS))).toEqual(['replica'])
    expect(api.gateway.db.stats().statements).toBe(statements)
  })

  it('takes no mutation, and none of its reads', async () => {
    const api = await open()
    const data = await api.data(
      'mutation { createBox(input: { id: 2, shelfId: 1, home: "new" }) { shelf { home boxes { nodes { home } } } } }',
    )
    expect(homesIn(data)).toEqual(['primary'])
    expect(await primary.outside.query('SELECT Id FROM Boxes')).toHaveLength(2)
    expect(await replica.outside.query('SELECT Id FROM Boxes')).toHaveLength(1)
  })

  it('takes no query in a transaction', async () => {
    const api = await open()
    expect(homesIn(await api.data(`query @transaction ${READS}`))).toEqual(['primary'])
    const { id, header } = await begin(api)
    expect(homesIn(await api.data(READS, {}, header))).toEqual(['primary'])
    await api.data(...ending('commit', id))
  })

  it('takes no query that is cached, since its lag would last for the whole TTL', async () => {
    expect(homesIn(await cached(await open(), '{ label(id: 1) { home } }'))).toEqual(['primary'])
  })

  it('takes no hand-written SQL', async () => {
    expect(await (await open()).data('{ home }')).toEqual({ home: 'primary' })
  })

  it('must be there at start-up', async () => {
    const database = { readConnection: `${replica.connection}_missing` }
    await expect(primary.serve({ database })).rejects.toThrow(/_missing/)
  })
})
