import { expect, it } from 'vitest'
import { onEachProvider } from '../support/suites.js'
import {
  ADD_STAR,
  begin,
  cached,
  ending,
  forAnHour,
  hit,
  miss,
  NOTES,
  onEachStore,
  STARS,
  usePlace,
} from './fixture.js'

const TABLES = [
  ...NOTES,
  'CREATE TABLE Authors (Id int NOT NULL PRIMARY KEY, Name varchar(20) NOT NULL)',
  'CREATE TABLE Books (Id int NOT NULL PRIMARY KEY, AuthorId int NOT NULL REFERENCES Authors (Id) ON DELETE CASCADE)',
  'CREATE TABLE Reviews (Id int NOT NULL PRIMARY KEY, BookId int NOT NULL REFERENCES Books (Id) ON DELETE CASCADE)',
  'CREATE TABLE Genres (Id int NOT NULL PRIMARY KEY)',
  `CREATE TABLE BookGenres (BookId int NOT NULL REFERENCES Books (Id), GenreId int NOT NULL REFERENCES Genres (Id),
    PRIMARY KEY (BookId, GenreId))`,
  'CREATE TABLE Visits (Id int NOT NULL PRIMARY KEY)',
  'CREATE VIEW Ratings AS SELECT Stars AS stars FROM Notes',
  "INSERT INTO Authors VALUES (1, 'Austen'), (2, 'Borges'), (3, 'Calvino'), (4, 'Duras')",
  'INSERT INTO Books VALUES (1, 1), (2, 2), (3, 3), (4, 4)',
  'INSERT INTO Reviews VALUES (3, 3), (4, 4)',
  'INSERT INTO Genres VALUES (1)',
]
const DDL = {
  sqlite: [...TABLES, 'CREATE TRIGGER Visited AFTER INSERT ON Visits BEGIN UPDATE Notes SET Stars = Stars + 1; END'],
  sqlServer: [...TABLES, 'CREATE TRIGGER Visited ON Visits AFTER INSERT AS UPDATE Notes SET Stars = Stars + 1'],
}
const TIMES = forAnHour('Note', 'Author', 'Book', 'Review', 'Genre', 'Rating')
const rename = (id: number, name: string) => `updateAuthor(id: ${id}, set: { name: "${name}" }) { id }`
const link = (book: number) => `createBookGenre(input: { bookId: ${book}, genreId: 1 }) { bookId }`
const ADD = 'updateNote(id: 1, increment: { stars: 1 }) { id }'

const CHANGES = [
  ['a row', STARS, ADD],
  ['a missing row', '{ note(id: 2) { id } }', 'createNote(input: { id: 2, stars: 0 }) { id }'],
  [
    'an empty list',
    '{ notes(where: { id: { eq: 3 } }) { nodes { id } } }',
    'upsertNote(input: { id: 3, stars: 0 }) { id }',
  ],
  ['a count', '{ notes { totalCount } }', 'createNotes(input: [{ id: 4, stars: 0 }, { id: 5, stars: 0 }]) { id }'],
  [
    'a page flag',
    '{ notes(first: 4) { pageInfo { hasNextPage } } }',
    'deleteNotes(where: { id: { gt: 1 } }, maxRows: 9) { count }',
  ],
  [
    'an aggregate',
    '{ notes { aggregate { sum { stars } } } }',
    'updateNotes(where: { id: { eq: 1 } }, increment: { stars: 1 }, maxRows: 1) { count }',
  ],
  ['a parent', '{ book(id: 1) { author { name } } }', rename(1, 'Atwood')],
  ['a to-one filter', '{ books(where: { author: { name: { eq: "Eco" } } }) { totalCount } }', rename(1, 'Eco')],
  ['a sort', '{ books(orderBy: [{ author: { name: ASC } }]) { nodes { id } } }', rename(4, 'Adams')],
  [
    'a to-many filter, two tables away',
    '{ authors(where: { not: { books: { some: { reviews: { some: { id: { eq: 1 } } } } } } }) { totalCount } }',
    'createReview(input: { id: 1, bookId: 1 }) { id }',
  ],
  [
    'a count of children',
    '{ book(id: 2) { reviews { totalCount } } }',
    'createReview(input: { id: 2, bookId: 2 }) { id }',
  ],
  ['a list through a link table', '{ genre(id: 1) { books { nodes { id } } } }', link(1)],
  [
    'a filter through a link table',
    '{ books(where: { genres: { some: { id: { eq: 1 } } } }) { totalCount } }',
    link(2),
  ],
  ['a view', '{ ratings { nodes { stars } } }', ADD],
  ['a cascade, two tables away', '{ review(id: 3) { id } }', 'deleteAuthor(id: 3) { id }'],
  ["a trigger's write", STARS, 'createVisit(input: { id: 1 }) { id }'],
  [
    'a nested create',
    '{ books { totalCount } }',
    'createAuthor(input: { id: 5, name: "Eco", books: [{ id: 5 }] }) { id }',
  ],
] as const

onEachProvider('what drops an entry', (provider) =>
  onEachStore((cacheOf) => {
    const place = usePlace(provider, DDL)
    const open = place.sharing(() => ({ cache: cacheOf(TIMES), transactions: { idempotency: true } }))

    it('makes no trip for a hit, and waits for the TTL after a change from outside', async () => {
      const api = await open()
      const before = await cached(api, STARS)
      await place.outside.execute('UPDATE Notes SET Stars = Stars + 1')
      const { statements } = api.gateway.db.stats()
      expect(await api.data(STARS)).toEqual(before)
      expect(api.gateway.db.stats().statements).toBe(statements)
    })

    it('drops whatever a write has changed', async () => {
      const api = await open()
      for (const [what, query, write] of CHANGES) {
        const before = await cached(api, query)
        await api.data(`mutation { ${write} }`)
        expect(await miss(api, query), what).not.toEqual(before)
      }
    })

    it('follows a cascade through a table that is not served, and no further', async () => {
      const api = await place.serve({ database: { exclude: ['Books'] }, cache: cacheOf(forAnHour('Note', 'Review')) })
      await cached(api, STARS)
      expect(await cached(api, '{ review(id: 4) { id } }')).toEqual({ review: { id: 4 } })
      await api.data('mutation { deleteAuthor(id: 4) { id } }')
      expect(await miss(api, '{ review(id: 4) { id } }')).toEqual({ review: null })
      await hit(api, STARS)
    })

    it('keeps it after a rollback, a dry run, and a write elsewhere with its idempotency key', async () => {
      const api = await open()
      await cached(api, STARS)
      expect((await api.ask(`mutation { ${ADD} deleteNote(id: 99) { id } }`)).code).toBe('NOT_FOUND')
      await hit(api, STARS)
      await api.data(`mutation @transaction(dryRun: true) { ${ADD} }`)
      await hit(api, STARS)
      await api.data(`mutation { ${rename(2, 'Byatt')} }`, {}, { 'idempotency-key': 'one' })
      await hit(api, STARS)
    })

    it('drops it when an interactive transaction commits, and neither serves nor stores inside one', async () => {
      const api = await open()
      for (const verb of ['rollback', 'commit'] as const) {
        const { note } = await cached(api, STARS)
        const { id, header } = await begin(api)
        await api.data(ADD_STAR, {}, header)
        expect((await miss(api, STARS, {}, header)).note.stars).toBe(note.stars + 1)
        expect(await hit(api, STARS)).toEqual({ note })
        expect((await api.ask(...ending(verb, id))).errors).toBeUndefined()
        if (verb === 'commit') expect((await miss(api, STARS)).note.stars).toBe(note.stars + 1)
        else expect(await hit(api, STARS)).toEqual({ note })
      }
    })

    it('leaves a @transaction query to the database', async () => {
      const api = await open()
      await miss(api, `query @transaction ${STARS}`)
      await miss(api, `query @transaction ${STARS}`)
    })

    it('drops it after a write under another name for the same database', async () => {
      const api = await place.serve({
        cache: cacheOf(TIMES),
        databases: { twin: { connection: place.connection, pool: { max: 3 } } },
      })
      const { note } = await cached(api, STARS)
      await api.data('mutation { updateTwinNote(id: 1, increment: { stars: 1 }) { id } }')
      expect((await miss(api, STARS)).note.stars).toBe(note.stars + 1)
    })

    if (provider.key !== 'sqlServer') return

    it('drops it after a commit whose answer was lost', async () => {
      const api = await place.serveRelayed({ cache: cacheOf(TIMES) })
      const { note } = await cached(api, STARS)
      api.relay.fault = ({ kind, text }) => (/commit/i.test(kind) || /\bCOMMIT\b/.test(text) ? 'dropReply' : undefined)
      expect((await api.ask(ADD_STAR)).code).toBe('COMMIT_UNKNOWN')
      api.relay.fault = undefined
      expect((await miss(api, STARS)).note.stars).toBe(note.stars + 1)
    })
  }),
)
