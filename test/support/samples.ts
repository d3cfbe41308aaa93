import { copyFileSync, existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { openDatabase } from '../../db/open.js'
import { sqlite, sqlServer, type TestDatabase } from './providers.js'

const folder = process.env.SAMPLE_DATA ?? ''

/** Why the public sample databases cannot be used, if they cannot. */
export const samplesMissing =
  folder && existsSync(join(folder, 'northwind.sql'))
    ? undefined
    : 'SAMPLE_DATA names no folder with northwind.sql, chinook.sql and chinook.sqlite'

/** Runs a script of GO-separated batches on one connection, so that its SET options last. */
export async function createOnLiveServer(sample: 'northwind' | 'chinook'): Promise<TestDatabase> {
  const batches = readFileSync(join(folder, `${sample}.sql`), 'utf8').split(/^\s*GO\s*$/im)
  const database = await sqlServer.create()
  const db = await openDatabase(database.connection, { statementTimeoutMs: 0, pool: { heldWarningMs: 600_000 } })
  try {
    await db.withConnection(async () => {
      for (const batch of batches) if (batch.trim()) await db.execute(batch)
    })
  } catch (error) {
    await db.close()
    await database.drop()
    throw error
  }
  await db.close()
  return database
}

export async function createChinookOnSqlite(): Promise<TestDatabase> {
  const database = await sqlite.create()
  copyFileSync(join(folder, 'chinook.sqlite'), database.connection)
  return database
}
