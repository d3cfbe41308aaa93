import { expect, it } from 'vitest'
import { type Config, sql } from '../../index.js'
import { gate } from '../library/fixture.js'
import { onEachProvider } from '../support/suites.js'
import { ADD_STAR, cached, forAnHour, hit, miss, NOTES, onEachStore, STARS, usePlace } from './fixture.js'

const TABLES = [...NOTES, 'CREATE TABLE Pins (Id int NOT NULL PRIMARY KEY)']
const DDL = {
  sqlite: TABLES,
  sqlServer: [
    ...TABLES,
    'CREATE PROCEDURE praise AS UPDATE Notes SET Stars = Stars + 1',
    'CREATE PROCEDURE tally AS SELECT Stars AS stars FROM Notes',
  ],
}
const PINS = '{ pins { totalCount } }'
const WRITE_PINS =
  'mutation { deletePins(where: { id: { eq: 1 } }, maxRows: 1) { count } createPin(input: { id: 1 }) { id } }'
const READ = sql`SELECT Stars AS stars FROM Notes`
const WRITE = sql`UPDATE Notes SET Stars = Stars + 1`

onEachProvider('the cache and hand-written code', (provider) =>
  onEachStore((cacheOf) => {
    const place = usePlace(provider, DDL)
    let afterRead: (() => Promise<void>) | undefined
    const extend: Config['extend'] = (builder, { db, types }) => {
      builder.queryFields((t) => ({
        stars: t.int({
          args: { touches: t.arg.stringList() },
          resolve: async (_root, { touches }) => {
            const [row] = await db.query<{ stars: number }>(READ, { touches: touches ?? undefined })
            await afterRead?.()
            return row?.stars
          },
        }),
        elsewhere: t.int({ resolve: async () => (await place.outside.query(READ)).length }),
        language: t.string({ resolve: (_root, _args, { headers }) => headers['x-language']?.toString() }),
        request: t.string({ resolve: (_root, _args, { requestId }) => requestId }),
        broken: t.int({ nullable: true, resolve: () => Promise.reject(new Error('Broken.')) }),
        found: t.field({
          type: builder.unionType('Found', { types: [types.Note, types.Pin] as never, resolveType: () => 'Note' }),
          resolve: () => ({ id: 1 }) as never,
        }),
      }))
      builder.mutationField('star', (t) =>
        t.int({
          args: { touches: t.arg.stringList() },
          resolve: async (_root, { touches }) =>
            (await db.execute(WRITE, { touches: touches ?? undefined })).rowsAffected,
        }),
      )
    }
    const open = place.sharing(() => ({ extend, cache: cacheOf(forAnHour('Note', 'Pin', 'Query')) }))

    it('drops only what a write declares, however the name is spelled', async () => {
      const api = await open()
      await cached(api, PINS)
      for (const name of ['Notes', 'NOTES', 'dbo.notes', '[dbo].[Notes]', '"Notes"']) {
        const { note } = await cached(api, STARS)
        await api.data('mutation ($name: String!) { star(touches: [$name]) }', { name })
        expect((await miss(api, STARS)).note.stars, name).toBe(note.stars + 1)
        await hit(api, PINS)
      }
    })

    it('drops everything after a write that declares nothing, or an unknown name', async () => {
      const api = await open()
      for (const write of ['star', 'star(touches: ["Notse"])']) {
        await Promise.all([cached(api, STARS), cached(api, PINS)])
        await api.data(`mutation { ${write} }`)
        await Promise.all([miss(api, STARS), miss(api, PINS)])
      }
    })

    it("hears of writes through the gateway's own db, outside any request", async () => {
      const api = await open()
      const { db } = api.gateway
      for (const write of [() => db.execute(WRITE), () => db.transaction(() => db.execute(WRITE))]) {
        const { note } = await cached(api, STARS)
        await write()
        expect((await miss(api, STARS)).note.stars).toBe(note.stars + 1)
      }
    })

    it('ties a read to the tables that it declares, or else to all', async () => {
      const api = await open()
      const [declared, undeclared] = ['{ stars(touches: ["notes"]) }', '{ stars }']
      const { stars } = await cached(api, declared)
      await cached(api, undeclared)
      await api.data(WRITE_PINS)
      await hit(api, declared)
      await miss(api, undeclared)
      await api.data(ADD_STAR)
      expect(await miss(api, declared)).toEqual({ stars: stars + 1 })
    })

    it('does not store a read that raced a commit, nor let it replace a later one', async () => {
      const api = await open()
      for (const overtaken of [false, true]) {
        const query = `{ stars(touches: ["Notes"]) } # ${overtaken}`
        const [read, finish] = [gate(), gate()]
        afterRead = () => {
          afterRead = undefined
          read.open()
          return finish.opened
        }
        const slow = api.data(query)
        await read.opened
        const { stars } = (await api.data(ADD_STAR)).updateNote
        if (overtaken) await cached(api, query)
        finish.open()
        expect(await slow).toEqual({ stars: stars - 1 })
        expect(await (overtaken ? hit : miss)(api, query)).toEqual({ stars })
      }
    })

    it('does not store what depends on a header or the request id', async () => {
      const api = await open()
      for (const value of ['de', 'fr']) {
        expect(await api.data('{ language }', {}, { 'x-language': value })).toEqual({ language: value })
        expect(await api.data('{ request }', {}, { 'x-request-id': value })).toEqual({ request: value })
      }
    })

    it('does not store a response with errors, or one that read a database it does not serve', async () => {
      const api = await open()
      for (const query of ['{ stars broken }', '{ elsewhere }']) {
        await api.ask(query)
        expect((await api.ask(query)).sql, query).toHaveLength(1)
      }
    })

    // The provider plays no part in this one, and it needs two more gateways.
    if (provider.key === 'sqlite')
      it('needs a time for Query to store a plain value, and for each member to store a union', async () => {
        const union = '{ found { ... on Note { stars } } }'
        await cached(await open(), union)
        const api = await place.serve({ extend, cache: cacheOf(forAnHour('Pin')) })
        for (const query of [union, '{ stars }']) {
          await miss(api, query)
          await miss(api, query)
        }
        await expect(place.serve({ extend, cache: cacheOf(forAnHour('Found')) })).rejects.toThrow('Name its members')
      })

    if (provider.key !== 'sqlServer') return

    it.each([['Notes'], [undefined]])('follows procedures that declare %s', async (table) => {
      const touches = table && [table]
      const api = await place.serve({
        database: { procedures: { praise: { touches }, tally: { query: true, touches } } } as never,
        cache: cacheOf(forAnHour('Pin', 'ExecuteTallyResult')),
      })
      const tally = '{ executeTally { resultSets } }'
      const ifDeclared = table ? hit : miss
      const before = await cached(api, tally)
      await api.data(WRITE_PINS)
      await ifDeclared(api, tally)
      await cached(api, PINS)
      await api.data('mutation { executePraise { returnValue } }')
      expect(await miss(api, tally)).not.toEqual(before)
      await ifDeclared(api, PINS)
    })
  }),
)
