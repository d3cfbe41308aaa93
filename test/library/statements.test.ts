import { getEventListeners } from 'node:events'
import { expect, it } from 'vitest'
import { type StatementEvent, sql } from '../../index.js'
import { onEachProvider, onLiveServer } from '../support/suites.js'
import { breakCheck, codeOf, failure, insert, useDatabase } from './fixture.js'

onEachProvider('statements', (provider) => {
  const fixture = useDatabase(provider, [
    'CREATE TABLE Parts (Id int NOT NULL PRIMARY KEY, ItemId int NOT NULL REFERENCES Items (Id))',
  ])

  it('binds values from the tag and by name, and never reads them as SQL', async () => {
    const db = await fixture.open()
    const text = "O'Brien; -- @id ? ☃"
    expect(await db.query(sql`SELECT CAST(${text} AS nvarchar(50)) AS a, ${7} AS b, ${null} AS c`)).toEqual([
      { a: text, b: 7, c: null },
    ])
    expect(await db.query("SELECT CAST(@text AS nvarchar(50)) AS a, '@text ?' AS b /* @other */", { text })).toEqual([
      { a: text, b: '@text ?' },
    ])
    expect(await db.query('SELECT @id AS a, @id AS b', { '@id': 1 })).toEqual([{ a: 1, b: 1 }])
  })

  it('expands lists, empty ones too, and nests fragments', async () => {
    const db = await fixture.open()
    for (const id of [1, 2, 3]) await insert(db, id)
    const ids = async (where) =>
      (await db.query(sql`SELECT Id AS id FROM Items WHERE ${where} ORDER BY Id`)).map((r) => r.id)
    expect(await ids(sql`Id IN (${[1, 3]})`)).toEqual([1, 3])
    expect(await ids(sql`Id IN (${[]})`)).toEqual([])
    expect(await ids(sql`Id NOT IN (${[]})`)).toEqual([1, 2, 3])
    expect(await ids(sql`Id IN (${sql.typed([2], 'smallint')})`)).toEqual([2])
    expect(await ids(sql.join([sql`Id = ${1}`, sql`Id = ${2}`], sql` OR `))).toEqual([1, 2])
    expect(await db.query('SELECT Id AS id FROM Items WHERE Id IN (@ids)', { ids: [3, 9] })).toEqual([{ id: 3 }])
  })

  it('keeps big integers and bytes exact', async () => {
    const db = await fixture.open()
    expect(await db.query(sql`SELECT ${2n ** 63n - 1n} AS big, ${new Uint8Array([0, 255])} AS bytes`)).toEqual([
      { big: '9223372036854775807', bytes: Buffer.from([0, 255]) },
    ])
  })

  it('returns every result set, and counts the rows changed but not the rows read', async () => {
    const db = await fixture.open()
    const result = await db.execute(sql`
      INSERT INTO Items VALUES (1, 0), (2, 0);
      SELECT COUNT(*) AS n FROM Items WHERE ${new Date()} IS NOT NULL;
      SELECT 1 AS a, 2 AS a`)
    expect(result).toEqual({ rows: [{ n: 2 }], resultSets: [[{ n: 2 }], [{ a: 1, a_2: 2 }]], rowsAffected: 2 })
  })

  it.each([
    ['a question mark', ['SELECT ?', {}], /"\?" is not a parameter.*@id/],
    ['values by position', ['SELECT @id', [1]], /by name/],
    ['a bare value', ['SELECT @id', 1], /by name/],
    ['a misspelled name', ['SELECT @price', { prise: 1 }], /No value was given for @price.*prise/],
    ['undefined', ['SELECT @id', { id: undefined }], /@id is undefined/],
    ['an object', ['SELECT @id', { id: {} }], /@id is an object/],
    ['too big an integer', ['SELECT @id', { id: 2n ** 63n }], /does not fit in a bigint/],
    ['a value in quotes', [sql`SELECT '${'x'}'`], /inside quotes/],
    ['a value that does not fit its type', [sql`SELECT ${sql.typed('x', 'int')}`], /Parameter @p0/],
    ['an unknown option', [sql`SELECT 1`, { timeout: 5 }], /unknown key "timeout".*timeoutMs/],
  ])('refuses %s, and says what is right', async (_, statement, message) => {
    const db = await fixture.open()
    expect(await failure(db.query(...statement))).toMatchObject({
      code: 'BAD_USER_INPUT',
      message: expect.stringMatching(message),
    })
  })

  it('refuses a template with a bad escape, whose text JavaScript drops', () => {
    expect(() => sql`DELETE FROM Items WHERE 'C:\users' = ${1}`).toThrow(/backslash/)
    expect(() => sql`SELECT ${1}, '\1'`).toThrow(/backslash/)
  })

  it('refuses arguments of a procedure that are not named', async () => {
    const db = await fixture.open()
    for (const values of [null, [1], 'id']) {
      expect((await failure(db.call('Restock', values))).message).toMatch(/by name/)
    }
  })

  it('reports failures in one vocabulary, with the driver’s error as the cause', async () => {
    const db = await fixture.open()
    await insert(db, 1)
    expect(await failure(insert(db, 1))).toMatchObject({ code: 'UNIQUE_VIOLATION', cause: expect.any(Error) })
    expect(await codeOf(breakCheck(db))).toBe('CHECK_VIOLATION')
    expect(await codeOf(db.execute('INSERT INTO Items VALUES (2, NULL)'))).toBe('NOT_NULL_VIOLATION')
    expect(await codeOf(db.execute('INSERT INTO Parts VALUES (1, 404)'))).toBe('FOREIGN_KEY_VIOLATION')
    expect(await codeOf(db.query('SELECT * FROM Missing'))).toBe('DATABASE_ERROR')
    expect(db.stats().opened).toBe(1)
  })

  it('tells a listener of each round trip, without its values', async () => {
    const events: StatementEvent[] = []
    const db = await fixture.open({ onStatement: (event) => events.push(event) })
    await db.query(sql`SELECT ${'secret'} AS a`)
    expect(events).toEqual([
      { connection: expect.any(Number), sql: 'SELECT @p0 AS a', rows: 1, ms: expect.any(Number) },
    ])
  })

  it('lets many statements share a signal through one listener', async () => {
    const db = await fixture.open({ pool: { max: 1 } })
    const { signal } = new AbortController()
    const running = Promise.all(Array.from({ length: 20 }, () => db.query(sql`SELECT 1 AS a`, { signal })))
    expect(getEventListeners(signal, 'abort')).toHaveLength(1)
    await running
  })
})

onLiveServer('statements that only SQL Server has', (provider) => {
  const fixture = useDatabase(provider, [
    `CREATE PROCEDURE Restock @id int, @total decimal(10,2) OUTPUT, @amount int = 5 AS BEGIN
       INSERT INTO Items VALUES (@id, @amount)
       SET @total = @total + @amount
       SELECT Amount AS amount FROM Items WHERE Id = @id
       RETURN 3
     END`,
    "CREATE PROCEDURE Refuse AS BEGIN THROW 50001, 'Out of stock', 1 END",
  ])

  it('calls a procedure, with its rows, outputs, defaults and return value', async () => {
    const db = await fixture.open()
    expect(await db.call('dbo.Restock', { id: 1, total: sql.output('decimal(10,2)', '0.10') })).toEqual({
      rows: [{ amount: 5 }],
      resultSets: [[{ amount: 5 }]],
      rowsAffected: 1,
      output: { total: '5.10' },
      returnValue: 3,
    })
  })

  it('passes on a procedure’s own error, and rolls its scope back', async () => {
    const db = await fixture.open()
    const scope = db.transaction(async () => {
      await db.call('Restock', { id: 1, total: sql.output('int') })
      await db.call('Refuse')
    })
    expect(await failure(scope)).toMatchObject({ code: 'PROCEDURE_ERROR', message: 'Out of stock' })
    expect(await fixture.stored()).toEqual([])
  })

  it('moves decimals, money and dates without loss', async () => {
    const db = await fixture.open()
    const exact = '12345678901234567890.123456789012345678'
    const [row] = await db.query(sql`
      SELECT ${sql.typed(exact, 'decimal(38,18)')} AS a, ${sql.typed(19.99, 'money')} AS b,
        ${new Date('2024-02-29T10:00:00.123Z')} AS c, ${sql.typed('2024-01-01T10:00:00+05:30', 'datetimeoffset')} AS d,
        ${true} AS e, ${5n} AS f`)
    expect(row).toEqual({
      a: exact,
      b: '19.9900',
      c: '2024-02-29T10:00:00.123',
      d: '2024-01-01T10:00:00+05:30',
      e: true,
      f: '5',
    })
  })

  it('refuses more parameters than the server takes, and keeps the connection', async () => {
    const db = await fixture.open()
    const ids = Array.from({ length: 2099 }, (_, index) => index)
    expect(await codeOf(db.query(sql`SELECT 1 AS a WHERE 1 IN (${ids})`))).toBe('LIMIT_EXCEEDED')
    expect(db.stats()).toMatchObject({ opened: 1, closed: 0 })
  })
})
