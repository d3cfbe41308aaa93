import { type Database, ScopegateError } from '../../index.js'
import type { TestDatabase, TestProvider } from '../support/providers.js'
import { ACCOUNTS, OPENING_BALANCE } from './plan.js'

export interface Entry {
  transferId: number
  ref: number
  from: number
  to: number
  amount: number
}

/** What the database holds, read past the gateway. */
export interface Books {
  balances: Map<number, number>
  entries: Entry[]
  keys: number
}

function ddl(generatedKey: string): string[] {
  const accounts = Array.from({ length: ACCOUNTS }, (_, index) => `(${index + 1}, ${OPENING_BALANCE})`)
  return [
    'CREATE TABLE Accounts (AccountId int NOT NULL PRIMARY KEY, Balance int NOT NULL CHECK (Balance >= 0))',
    // Ref is not unique: only the gateway stands between a resent transfer and a duplicate.
    `CREATE TABLE Transfers (TransferId ${generatedKey}, Ref int NOT NULL, Payer int NOT NULL, Payee int NOT NULL,
      Amount int NOT NULL)`,
    `INSERT INTO Accounts (AccountId, Balance) VALUES ${accounts.join(', ')}`,
  ]
}

export function createBank(provider: TestProvider): Promise<TestDatabase> {
  return provider.create({ sqlServer: ddl('int IDENTITY PRIMARY KEY'), sqlite: ddl('INTEGER PRIMARY KEY') })
}

export async function readBooks(db: Database): Promise<Books> {
  const accounts = await db.query<{ id: number; balance: number }>(
    'SELECT AccountId AS id, Balance AS balance FROM Accounts',
  )
  const rows = await db.query<{ id: number; ref: number; payer: number; payee: number; amount: number }>(
    'SELECT TransferId AS id, Ref AS ref, Payer AS payer, Payee AS payee, Amount AS amount FROM Transfers',
  )
  return {
    balances: new Map(accounts.map(({ id, balance }) => [id, balance])),
    entries: rows.map(({ id, ref, payer, payee, amount }) => ({ transferId: id, ref, from: payer, to: payee, amount })),
    keys: (await db.query('SELECT key_hash FROM scopegate_idempotency')).length,
  }
}

/** Asks the database itself. SQLite lists no sessions, but an open transaction there keeps every other writer out. */
export async function openTransactions(db: Database, provider: TestProvider): Promise<number> {
  if (provider.key === 'sqlServer') {
    const others = 'database_id = DB_ID() AND session_id <> @@SPID'
    const sessions = `SELECT session_id FROM sys.dm_exec_sessions WHERE ${others} AND open_transaction_count > 0`
    return (await db.query(sessions)).length
  }
  try {
    await db.execute('UPDATE Accounts SET Balance = Balance', { timeoutMs: 1000 })
    return 0
  } catch (error) {
    if (error instanceof ScopegateError && error.code === 'TIMEOUT') return 1
    throw error
  }
}
