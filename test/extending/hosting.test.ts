import { once } from 'node:events'
import { createServer, type RequestListener } from 'node:http'
import type { AddressInfo } from 'node:net'
import { describe, expect, it, onTestFinished } from 'vitest'
import { createGateway, type Extend } from '../../index.js'
import { ITEMS, idsIn, insert } from '../library/fixture.js'
import { folderWith, gatewayWith, get, serving, sqliteWith } from '../operations/support.js'
import { clientOf } from '../support/client.js'

describe('extend', () => {
  it('works in a TypeScript config, which gets the running copy of scopegate', async () => {
    const cwd = folderWith({
      'scopegate.config.ts': `import { defineConfig } from 'scopegate'
        import { add } from './items.js'
        export default defineConfig<'Item'>({ extend(builder, { db, types }) {
          builder.mutationField('add', (t) => t.field({ type: types.Item, args: { id: t.arg.int({ required: true }) },
            resolve: (_root, { id }) => add(db, id) }))
        } })`,
      'items.ts': `import { type Database, ScopegateError, sql } from 'scopegate'
        export async function add(db: Database, id: number): Promise<{ id: number }> {
          await db.execute(sql\`INSERT INTO Items VALUES (\${id}, 5)\`)
          if (id === 13) throw new ScopegateError('CONFLICT', 'Unlucky.')
          return { id }
        }`,
    })
    const { ask, data } = await serving([await sqliteWith(ITEMS), '--trace'], { cwd })
    const added = await ask('mutation { add(id: 1) { amount } }')
    expect(added.data).toEqual({ add: { amount: 5 } })
    expect(added.sql.map(({ sql }) => sql.split(' ')[0])).toEqual(['BEGIN', 'INSERT', 'SELECT', 'COMMIT'])
    expect((await ask('mutation { a: add(id: 2) { id } b: add(id: 13) { id } }')).errors).toMatchObject([
      { message: 'Unlucky.', extensions: { code: 'CONFLICT' } },
    ])
    expect(await data('{ items { totalCount } }')).toEqual({ items: { totalCount: 1 } })
  })

  it('puts a field in the transaction of the database that extensions.database names', async () => {
    const { gateway, ask } = await gatewayWith({
      databases: { shop: { connection: await sqliteWith(ITEMS) }, archive: { connection: await sqliteWith(ITEMS) } },
      extend(builder, { databases, types }) {
        for (const [name, extensions] of [
          ['keep', { database: 'archive' }],
          ['stray', {}],
        ] as const) {
          builder.mutationField(name, (t) =>
            t.field({
              type: types.ArchiveItem,
              extensions,
              args: { id: t.arg.int({ required: true }) },
              resolve: (_root, { id }) => insert(databases.archive, id).then(() => ({ id })),
            }),
          )
        }
      },
    })
    expect((await ask('mutation { keep(id: 1) { amount } }')).data).toEqual({ keep: { amount: 0 } })
    expect((await ask('mutation { a: keep(id: 2) { id } b: keep(id: 1) { id } }')).code).toBe('UNIQUE_VIOLATION')
    const spanning = 'mutation { keep(id: 3) { id } createItem(input: { id: 3, amount: 0 }) { id } }'
    for (const query of [spanning, 'mutation { stray(id: 4) { id } }'])
      expect((await ask(query)).code).toBe('ESCALATION_REFUSED')
    expect([await idsIn(gateway.db), await idsIn(gateway.databases.archive)]).toEqual([[], [1]])
  })

  it.each<[string, Extend, RegExp]>([
    ['an unknown database', (_builder, { databases }) => void databases.shp, /^extend: .*database named "shp".*shop/],
    [
      'an unknown extensions.database',
      (builder) => builder.mutationField('x', (t) => t.int({ extensions: { database: 'shp' }, resolve: () => 1 })),
      /^extend: Mutation\.x names the unknown database "shp".*shop/,
    ],
    [
      'a taken name',
      (builder) => builder.queryField('items', (t) => t.int({ resolve: () => 1 })),
      /^extend: Duplicate.*items/,
    ],
    ['an async function', async () => undefined, /^extend: it must not be async/],
  ])('refuses %s at the start', async (_name, extend, message) => {
    const databases = { shop: { connection: await sqliteWith(ITEMS) } }
    await expect(createGateway({ databases, extend })).rejects.toThrow(message)
  })
})

describe('gateway.handler', () => {
  async function hosted(listener: RequestListener): Promise<string> {
    const server = createServer(listener)
    await once(server.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => server.close().closeAllConnections())
    return `http://127.0.0.1:${(server.address() as AddressInfo).port}/`
  }

  it("is a server's whole listener", async () => {
    const { gateway } = await gatewayWith()
    const url = await hosted(gateway.handler)
    expect(await clientOf(`${url}graphql`).data('{ book(bookId: 1) { bookId } }')).toEqual({ book: { bookId: 1 } })
    expect((await get({ url }, 'elsewhere')).status).toBe(404)
  })

  it("works under a prefix, passes on other paths, and leaves the user's server up when it closes", async () => {
    const { gateway } = await gatewayWith()
    const url = await hosted((request, response) => {
      request.url = request.url?.replace(/^\/api/, '')
      gateway.handler(request, response, () => response.end('mine'))
    })
    const { ask } = clientOf(`${url}api/graphql`)
    const order = 'mutation { placeOrder(customerId: 1, lines: [{ bookId: 1, quantity: 1 }]) { orderId } }'
    expect((await ask(order)).transaction?.outcome).toBe('COMMITTED')
    expect((await get({ url }, 'api/status.json')).status).toBe(200)
    await gateway.close()
    expect((await ask(order)).status).toBe(503)
    expect(await (await get({ url }, '/')).text()).toBe('mine')
  })

  it('answers where middleware has already read the body', async () => {
    const { gateway } = await gatewayWith()
    const url = await hosted((request, response) =>
      request.resume().on('end', () => gateway.handler(request, response)),
    )
    expect((await clientOf(`${url}graphql`).ask('{ __typename }')).errors?.[0].message).toMatch(/body/i)
  })
})
