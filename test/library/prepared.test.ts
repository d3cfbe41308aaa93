import { expect, it, onTestFinished } from 'vitest'
import type { SqlValue } from '../../db/core/provider.js'
import { sqlServerTarget } from '../../db/sqlserver/target.js'
import { liveServer } from '../support/providers.js'
import { onLiveServer } from '../support/suites.js'

async function connect() {
  const connection = await sqlServerTarget(liveServer ?? '').provider.connect()
  onTestFinished(() => connection.close())
  const run = async (text: string, value: SqlValue) => {
    const statement = { text, parameters: [{ name: 'p0', value }], writes: false, generated: true }
    return (await connection.execute(statement)).sets[0]?.rows[0]?.[0]
  }
  return { connection, run }
}

onLiveServer('prepared statements', () => {
  it('answer as the text does, also after a failure and with a parameter of another type', async () => {
    const { run } = await connect()
    for (const divisor of [1, 2, 3, 4]) expect(await run('SELECT 12 / @p0', divisor)).toBe(12 / divisor)
    await expect(run('SELECT 12 / @p0', 0)).rejects.toThrow(/zero/i)
    for (const divisor of [6, 12, 2, 0.5, 1.5, 2.5]) expect(await run('SELECT 12 / @p0', divisor)).toBe(12 / divisor)
  })

  it.each([3950, 4000, 4001, 8000, 70_000])(
    'carry a text of %i characters whole, as text and by handle',
    async (length) => {
      const { run } = await connect()
      const text = Array.from({ length }, (_, index) => String.fromCharCode(0x410 + (index % 61))).join('')
      for (let time = 0; time < 3; time++) expect(await run('SELECT CAST(@p0 AS nvarchar(max))', text)).toBe(text)
    },
  )

  it('are freed by a reset when there are many, and prepared anew after it', async () => {
    const { connection, run } = await connect()
    expect(connection.reset?.()).toBe(true)
    for (let added = 0; added < 205; added++) {
      for (const value of [1, 2, 3]) expect(await run(`SELECT @p0 + ${added}`, value)).toBe(value + added)
    }
    await expect(connection.reset?.()).resolves.toBe(true)
    for (const value of [1, 2, 3]) expect(await run('SELECT @p0 + 0', value)).toBe(value)
    expect(connection.reset?.()).toBe(true)
  })

  it('go as text again when the server has lost their handles', async () => {
    const { connection, run } = await connect()
    for (const value of [1, 2, 3]) await run('SELECT @p0', value)
    // Handles count up, so the one before this new one is that statement's.
    const text =
      "DECLARE @next int; EXEC sp_prepare @next OUTPUT, NULL, N'SELECT 1'; SET @next -= 1; EXEC sp_unprepare @next"
    await connection.execute({ text, parameters: [], writes: false, generated: true })
    for (const value of [4, 5, 6]) expect(await run('SELECT @p0', value)).toBe(value)
  })
})
