import { beforeEach, expect, it } from 'vitest'
import { useGateway } from '../support/gateway.js'
import { isBabelfish } from '../support/providers.js'
import { onLiveServer } from '../support/suites.js'
import { committed, connectionsOf, refusal } from './fixture.js'

const DDL = [
  'CREATE TABLE Marks (MarkId INT NOT NULL PRIMARY KEY)',
  `CREATE PROCEDURE Tally @label NVARCHAR(5) = N'plain', @amount MONEY, @total DECIMAL(38,10) OUTPUT, @seen INT OUTPUT AS BEGIN
    SELECT @label AS label, @amount AS amount;
    INSERT INTO Marks VALUES (100);
    SELECT MarkId AS id FROM Marks WHERE 1 = 0;
    SELECT MarkId AS id FROM Marks ORDER BY MarkId;
    SET @total = @total + @amount;
    SELECT @seen = COUNT(*) FROM Marks;
    RETURN 7
  END`,
  `CREATE PROCEDURE Echo @guid UNIQUEIDENTIFIER OUTPUT, @big BIGINT OUTPUT, @at DATETIMEOFFSET(6) OUTPUT,
    @bytes VARBINARY(8) OUTPUT, @flag BIT OUTPUT, @words VARCHAR(20) OUTPUT AS
    SELECT @guid AS guid, @big AS big, @at AS at, @bytes AS bytes, @flag AS flag, @words AS words`,
  'CREATE PROCEDURE Census AS SELECT COUNT(*) AS marks FROM Marks',
  'CREATE PROCEDURE Quiet AS BEGIN SET NOCOUNT ON; DELETE FROM Marks END',
  'CREATE PROCEDURE Twins AS SELECT 1 AS a, 2 AS a, 3, 4',
  "CREATE PROCEDURE Throws AS BEGIN INSERT INTO Marks VALUES (2); THROW 50001, 'Out of stock.', 1 END",
  "CREATE PROCEDURE Raises AS BEGIN RAISERROR ('Out of %s.', 16, 1, 'stock'); INSERT INTO Marks VALUES (2) END",
  "CREATE PROCEDURE Chats AS BEGIN PRINT 'hello'; RAISERROR ('Just so you know.', 10, 1); INSERT INTO Marks VALUES (2) END",
  'CREATE PROCEDURE Clashes AS INSERT INTO Marks VALUES (1)',
  'CREATE PROCEDURE Balanced AS BEGIN BEGIN TRANSACTION; INSERT INTO Marks VALUES (2); COMMIT END',
  'CREATE PROCEDURE Commits AS BEGIN INSERT INTO Marks VALUES (2); COMMIT END',
  'CREATE PROCEDURE Undoes AS BEGIN INSERT INTO Marks VALUES (2); ROLLBACK END',
  'CREATE PROCEDURE Opens AS BEGIN BEGIN TRANSACTION; INSERT INTO Marks VALUES (2) END',
  `CREATE PROCEDURE Careful AS BEGIN
    BEGIN TRY BEGIN TRANSACTION; INSERT INTO Marks VALUES (2); THROW 50001, 'Out of stock.', 1; END TRY
    BEGIN CATCH IF @@TRANCOUNT > 0 ROLLBACK; THROW; END CATCH
  END`,
]

onLiveServer('stored procedures', (provider) => {
  const api = useGateway(provider, DDL, { database: { procedures: { 'dbo.Census': { query: true } } } })
  const between = (procedure: string, last = 'createMark(input: { markId: 3 })') =>
    api.ask(`mutation {
      first: createMark(input: { markId: 1 }) { markId }
      execute${procedure} { returnValue }
      last: ${last} { markId }
    }`)

  beforeEach(() => api.direct.execute('DELETE FROM Marks').then(() => undefined))

  it('joins the transaction, and gives every result set, the outputs and the return value', async () => {
    const answer = await api.ask(`mutation {
      createMark(input: { markId: 1 }) { markId }
      executeTally(amount: "19.99", total: "1234567890123456789012345.0000000001") {
        rows resultSets output { total seen } returnValue
      }
    }`)
    const rows = [{ label: 'plain', amount: '19.9900' }]
    expect(answer.data?.executeTally ?? answer.errors).toEqual({
      rows,
      resultSets: [rows, [], [{ id: 1 }, { id: 100 }]],
      output: { total: '1234567890123456789012364.9900000001', seen: 2 },
      returnValue: 7,
    })
    expect(connectionsOf(answer)).toBe(1)
  })

  it('passes null as NULL, not as the default', async () => {
    const data = await api.data('mutation { executeTally(label: null, amount: 1) { resultSets output { total } } }')
    expect(data.executeTally.resultSets[0]).toEqual([{ label: null, amount: '1.0000' }])
    expect(data.executeTally.output).toEqual({ total: null })
  })

  it('gives values in the same form in result sets and in outputs', async () => {
    const values = {
      guid: '6f9619ff-8b86-d011-b42d-00c04fc964ff',
      big: '-9223372036854775808',
      at: '2024-02-29T23:30:00.123456-09:30',
      bytes: 'AP8=',
      flag: true,
      words: 'café "x"',
    }
    const args = Object.entries(values).map(([name, value]) => `${name}: ${JSON.stringify(value)}`)
    const data = await api.data(`mutation { executeEcho(${args}) { resultSets output { ${Object.keys(values)} } } }`)
    expect(data.executeEcho).toEqual({ resultSets: [[values]], output: values })
  })

  it('answers for a procedure with no results, and loses no column that lacks a name of its own', async () => {
    const data = await api.data(
      'mutation { executeQuiet { rows resultSets output returnValue } executeTwins { resultSets } }',
    )
    expect(data.executeQuiet).toEqual({ rows: [], resultSets: [], output: {}, returnValue: 0 })
    expect(Object.values(data.executeTwins.resultSets[0][0])).toEqual([1, 2, 3, 4])
  })

  it.each([
    ['label: "too long", amount: 1', 'label'],
    ['amount: "0.00001"', 'amount'],
    ['label: "a"', 'amount'],
  ])('refuses (%s), naming %s', async (args, field) => {
    const answer = await api.ask(`mutation { executeTally(${args}) { returnValue } }`)
    expect(refusal(answer)).toMatchObject({ code: 'BAD_USER_INPUT', field })
  })

  it('serves one that the config marks as a query there alone, with no transaction', async () => {
    const answer = await api.ask('{ executeCensus { resultSets } }')
    expect(answer.data).toEqual({ executeCensus: { resultSets: [[{ marks: 0 }]] } })
    expect(answer.transaction).toBeUndefined()
    expect((await api.ask('mutation { executeCensus { returnValue } }')).code).toBe('GRAPHQL_VALIDATION_FAILED')
  })

  it.each(['Throws', 'Raises', 'Careful'])('reports the error of %s, and stores nothing', async (procedure) => {
    const answer = await between(procedure)
    expect([refusal(answer)?.code, answer.errors?.[0]?.message]).toEqual(['PROCEDURE_ERROR', 'Out of stock.'])
    expect(await committed(api, 'Marks')).toBe(0)
  })

  it('reports a violation inside it as that', async () => {
    expect(refusal(await between('Clashes'))?.code).toBe('UNIQUE_VIOLATION')
  })

  it.each(['Chats', 'Balanced'])('commits and rolls back %s with the rest', async (procedure) => {
    expect(refusal(await between(procedure, 'deleteMark(markId: 9)'))?.code).toBe('NOT_FOUND')
    expect(await committed(api, 'Marks')).toBe(0)
    expect((await between(procedure)).errors).toBeUndefined()
    expect(await committed(api, 'Marks')).toBe(3)
  })

  it('does not claim a rollback after it has committed our transaction', async () => {
    const answer = await between('Commits')
    expect(answer).toMatchObject({ data: null, code: 'COMMIT_UNKNOWN', transaction: { outcome: 'UNKNOWN' } })
    expect([await committed(api, 'Marks'), await committed(api, 'Marks WHERE MarkId = 3')]).toEqual([2, 0])
  })

  it.each(['Undoes', 'Opens'])('does not claim a commit after %s', async (procedure) => {
    const answer = await between(procedure)
    expect(answer.data).toBeNull()
    // Babelfish does not say in which way a procedure ended a transaction.
    const inDoubt = procedure === 'Undoes' && (await isBabelfish())
    expect([answer.code, answer.transaction?.outcome]).toEqual(
      inDoubt ? ['COMMIT_UNKNOWN', 'UNKNOWN'] : ['TRANSACTION_ABORTED', 'ROLLED_BACK'],
    )
    expect(await committed(api, 'Marks')).toBe(0)
    expect((await between('Balanced')).errors).toBeUndefined()
  })
})
