import { expect, it } from 'vitest'
import { onEachProvider } from '../../support/suites.js'
import { codeOf, failure, insert, useDatabase } from '../fixture.js'

const PROCEDURES = [
  'CREATE PROCEDURE Commits AS COMMIT',
  "CREATE PROCEDURE GivesUp AS BEGIN ROLLBACK; THROW 50001, 'No stock', 1 END",
  'CREATE PROCEDURE Aborts AS BEGIN SET XACT_ABORT ON; INSERT INTO Items VALUES (1, 0) END',
  'CREATE PROCEDURE Balanced AS BEGIN BEGIN TRANSACTION; INSERT INTO Items VALUES (2, 0); COMMIT END',
]

onEachProvider('a transaction that the database ends', (provider) => {
  const isServer = provider.key === 'sqlServer'
  const fixture = useDatabase(provider, isServer ? PROCEDURES : [])
  const endings = [
    ['COMMIT', 'COMMIT_UNKNOWN', [1]],
    ['ROLLBACK', 'TRANSACTION_ABORTED', []],
    ...(isServer
      ? [
          ['EXEC Commits', 'COMMIT_UNKNOWN', [1]],
          ['EXEC GivesUp', 'PROCEDURE_ERROR', []],
          ['EXEC Aborts', 'UNIQUE_VIOLATION', []],
          ["SELECT CAST('x' AS int)", 'BAD_USER_INPUT', []],
        ]
      : [['INSERT OR ROLLBACK INTO Items VALUES (1, 0)', 'UNIQUE_VIOLATION', []]]),
  ]

  it.each(endings)('lets nothing autocommit after %s', async (statement, code, stored) => {
    const db = await fixture.open({ pool: { max: 1 } })
    let first: string
    const scope = db.transaction(async () => {
      await insert(db, 1)
      first = await codeOf(db.transaction(() => db.execute(statement), { propagation: 'nested' }))
      await insert(db, 3)
    })
    expect(await codeOf(scope)).toBe(code === 'COMMIT_UNKNOWN' ? code : 'TRANSACTION_ABORTED')
    expect(first).toBe(code)
    await db.transaction(() => insert(db, 4))
    expect(await fixture.stored()).toEqual([...stored, 4])
    expect(fixture.warnings).toEqual([])
  })

  it('leaves a lent connection fit for whole batches', async () => {
    const db = await fixture.open()
    await db.withConnection(async () => {
      await failure(db.transaction(() => db.execute('ROLLBACK')))
      await db.execute('INSERT INTO Items VALUES (1, 0); INSERT INTO Items VALUES (2, 0)')
    })
    expect(await fixture.stored()).toEqual([1, 2])
  })

  it.runIf(!isServer)('rolls back where the commit itself is refused', async () => {
    const db = await fixture.open({ pool: { max: 1 } })
    await db.execute('CREATE TABLE Parts (ItemId int REFERENCES Items (Id) DEFERRABLE INITIALLY DEFERRED)')
    const scope = db.transaction(() => insert(db, 1).then(() => db.execute('INSERT INTO Parts VALUES (404)')))
    expect(await codeOf(scope)).toBe('FOREIGN_KEY_VIOLATION')
    expect(await fixture.stored()).toEqual([])
    expect(db.stats()).toMatchObject({ rollbacks: 1, closed: 0 })
  })

  it('rolls back in good order after a syntax error', async () => {
    const db = await fixture.open()
    expect(await codeOf(db.transaction(() => insert(db, 1).then(() => db.query('SELECT FROM'))))).toBe('DATABASE_ERROR')
    expect(await fixture.stored()).toEqual([])
    expect(fixture.warnings).toEqual([])
  })

  it.runIf(isServer)('rolls back where a statement leaves a BEGIN open', async () => {
    const db = await fixture.open({ pool: { max: 1 } })
    const scope = db.transaction(() => insert(db, 1).then(() => db.execute('BEGIN TRANSACTION')))
    expect(await codeOf(scope)).toBe('TRANSACTION_ABORTED')
    await insert(db, 2)
    expect(await fixture.stored()).toEqual([2])
  })

  it.runIf(isServer)('lets a procedure begin and commit in balance, inside the scope', async () => {
    const db = await fixture.open()
    const scope = db.transaction(() => db.call('Balanced').then(() => Promise.reject(new Error('mine'))))
    await expect(scope).rejects.toThrow('mine')
    expect(await fixture.stored()).toEqual([])
    await db.transaction(() => db.call('Balanced'))
    expect(await fixture.stored()).toEqual([2])
  })
})
