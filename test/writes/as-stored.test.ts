import { describe, expect, it } from 'vitest'
import { useGateway } from '../support/gateway.js'
import { sqlite } from '../support/providers.js'
import { onEachProvider, onLiveServer } from '../support/suites.js'
import { committed, ddlOf, refusal } from './fixture.js'

const DDL = ddlOf(({ identityKey }) => [
  `CREATE TABLE Logs (LogId ${identityKey}, Size INT NOT NULL CONSTRAINT CK_Logs_Size CHECK (Size <> 13))`,
  `CREATE TABLE Notes (NoteId ${identityKey}, Size INT NOT NULL, Twice INT GENERATED, Touched INT NOT NULL DEFAULT 0)`,
  'CREATE TABLE Tags (Name VARCHAR(9) NOT NULL PRIMARY KEY, NoteId INT NULL REFERENCES Notes (NoteId))',
  `CREATE TABLE Tickets (TicketId ${identityKey})`,
])
DDL.sqlServer = [
  ...DDL.sqlServer.map((statement) => statement.replace('INT GENERATED', 'AS (Size * 2) PERSISTED')),
  // With no SET NOCOUNT ON, these send row counts as well as result sets of their own.
  `CREATE TRIGGER NoteMade ON Notes AFTER INSERT AS BEGIN
    IF EXISTS (SELECT 1 FROM inserted WHERE Size = 99) THROW 50001, 'No note may be 99.', 1;
    INSERT INTO Logs (Size) SELECT Size FROM inserted UNION ALL SELECT 0;
    UPDATE Notes SET Touched = 1 WHERE NoteId IN (SELECT NoteId FROM inserted);
    SELECT 77 AS noise
  END`,
  `CREATE TRIGGER NoteChanged ON Notes AFTER UPDATE, DELETE AS BEGIN
    INSERT INTO Logs (Size) VALUES (1), (2), (3), (4), (5);
    SELECT 77 AS noise, 78 AS more
  END`,
  `CREATE TRIGGER TagMade ON Tags AFTER INSERT AS BEGIN
    UPDATE Notes SET Touched = 2 WHERE NoteId IN (SELECT NoteId FROM inserted);
    DELETE FROM Tags WHERE Name = 'vanish';
    SELECT 77 AS noise
  END`,
]
DDL.sqlite = [
  ...DDL.sqlite.map((statement) => statement.replace('GENERATED', 'AS (Size * 2)')),
  `CREATE TRIGGER NoteMade AFTER INSERT ON Notes BEGIN
    SELECT RAISE(ABORT, 'No note may be 99.') WHERE new.Size = 99;
    INSERT INTO Logs (Size) VALUES (new.Size), (0);
    UPDATE Notes SET Touched = 1 WHERE NoteId = new.NoteId;
  END`,
  ...['UPDATE', 'DELETE'].map(
    (event) => `CREATE TRIGGER Note${event} AFTER ${event} ON Notes BEGIN INSERT INTO Logs (Size) VALUES (1), (2); END`,
  ),
  `CREATE TRIGGER TagMade AFTER INSERT ON Tags BEGIN
    UPDATE Notes SET Touched = 2 WHERE NoteId = new.NoteId;
    DELETE FROM Tags WHERE Name = 'vanish';
  END`,
]

onEachProvider('the row as stored', (provider) => {
  const api = useGateway(provider, DDL)

  it('shows what defaults, computed columns and triggers made of it', async () => {
    const data = await api.data(`mutation {
      one: createNote(input: { size: 4 }) { size twice touched }
      many: createNotes(input: [{ size: 6 }, { size: 5, touched: 9 }]) { size twice touched }
      nested: createNote(input: { size: 1, tags: [{ name: "a" }, { name: "b" }] }) { touched }
      upserted: upsertTag(input: { name: "c" }) { name }
    }`)
    const note = (size: number) => ({ size, twice: size * 2, touched: 1 })
    expect(data).toEqual({ one: note(4), many: [note(6), note(5)], nested: { touched: 2 }, upserted: { name: 'c' } })
  })

  it('counts its own rows, not those of triggers', async () => {
    const { createNotes } = await api.data('mutation { createNotes(input: [{ size: 50 }, { size: 50 }]) { noteId } }')
    const key = `noteId: ${createNotes[0].noteId}`
    const unmet = `${key}, where: { size: { eq: 0 } }`
    for (const field of [`updateNote(${unmet}, set: { size: 1 })`, `deleteNote(${unmet})`]) {
      expect(refusal(await api.ask(`mutation { ${field} { size } }`))?.code).toBe('CONFLICT')
    }
    const data = await api.data(`mutation {
      updateNotes(where: { size: { eq: 50 } }, increment: { size: 1 }, maxRows: 2) { count }
      updateNote(${key}, increment: { size: 1 }) { twice }
      deleteNote(${key}) { size }
      deleteNotes(where: { size: { eq: 51 } }, maxRows: 1) { count }
    }`)
    expect(Object.values(data)).toEqual([{ count: 2 }, { twice: 104 }, { size: 52 }, { count: 1 }])
  })

  it("passes on a trigger's own error, and does not blame our table for another's constraint", async () => {
    const thrown = await api.ask('mutation { createNote(input: { size: 99 }) { size } }')
    expect([refusal(thrown)?.code, thrown.errors?.[0]?.message]).toEqual(['PROCEDURE_ERROR', 'No note may be 99.'])
    const broken = refusal(await api.ask('mutation { createNote(input: { size: 13 }) { size } }'))
    expect(broken).toMatchObject({ code: 'CHECK_VIOLATION', constraint: expect.stringMatching(/^CK_Logs_Size$/i) })
    expect(broken?.table).not.toBe('Notes')
  })

  it('rolls back when a trigger makes a row vanish', async () => {
    const answer = await api.ask('mutation { createTags(input: [{ name: "stays" }, { name: "vanish" }]) { name } }')
    expect(refusal(answer)?.code).toBe('CONFLICT')
    expect(await committed(api, "Tags WHERE Name = 'stays'")).toBe(0)
  })

  it('offers no generated column to write, even where nothing else is left', async () => {
    const { __type } = await api.data('{ __type(name: "NoteSet") { inputFields { name } } }')
    expect(__type.inputFields).toEqual([{ name: 'size' }, { name: 'touched' }])
    expect(await api.data('mutation { a: createTicket { ticketId } b: createTicket { ticketId } }')).toEqual({
      a: { ticketId: 1 },
      b: { ticketId: 2 },
    })
  })
})

describe("SQLite's spellings of a default", () => {
  const api = useGateway(sqlite, [
    `CREATE TABLE Odds (Id INTEGER PRIMARY KEY, A TEXT DEFAULT bare, B TEXT DEFAULT "it's ""so""", C TEXT DEFAULT [x y],
      D BOOLEAN DEFAULT TRUE, E INT DEFAULT (1 + 1 -- two\n), F TEXT DEFAULT '@p0; --', G DATETIME DEFAULT CURRENT_TIMESTAMP)`,
  ])

  it('gives a row among others what it would get alone', async () => {
    const given = { a: '', b: '', c: '', d: false, e: 0, f: '', g: '2000-01-01T00:00:00' }
    const { alone, among } = await api.data(
      `mutation ($given: OddCreateInput!) {
        alone: createOdd(input: {}) { a b c d e f }
        among: createOdds(input: [{}, $given]) { a b c d e f g }
      }`,
      { given },
    )
    expect(among).toEqual([{ ...alone, g: expect.stringMatching(/^2\d{3}-/) }, given])
  })
})

onLiveServer('rowversion', (provider) => {
  const api = useGateway(provider, [
    `IF @@VERSION LIKE '%Babelfish%' EXEC ('SELECT set_config(''babelfishpg_tsql.escape_hatch_rowversion'', ''ignore'', ''false'')');
    EXEC ('CREATE TABLE Drafts (DraftId INT NOT NULL PRIMARY KEY, Body NVARCHAR(20) NOT NULL, Version ROWVERSION)')`,
  ])

  it('lets only the holder of the current version write', async () => {
    const { createDraft } = await api.data('mutation { createDraft(input: { draftId: 1, body: "a" }) { version } }')
    const guarded = (field: string, version: string, set = '') =>
      api.ask(`mutation { row: ${field}(draftId: 1, where: { version: { eq: "${version}" } } ${set}) { version } }`)
    const edits = await Promise.all(
      ['b', 'c', 'd'].map((body) => guarded('updateDraft', createDraft.version, `set: { body: "${body}" }`)),
    )
    expect(edits.map(({ code }) => code).sort()).toEqual(['CONFLICT', 'CONFLICT', undefined])
    const current = edits.find(({ data }) => data)?.data.row.version
    expect(Buffer.from(current, 'base64')).toHaveLength(8)
    expect((await guarded('deleteDraft', createDraft.version)).code).toBe('CONFLICT')
    expect((await guarded('deleteDraft', current)).data).toEqual({ row: { version: current } })
  })
})
