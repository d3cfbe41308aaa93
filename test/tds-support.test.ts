import mssql from 'mssql'
import { describe, expect, it } from 'vitest'
import { loadRecording } from './support/tds/recording.js'
import { type Replayer, startReplayer } from './support/tds/replayer.js'

// Connection 1 is the probe that a new mssql pool opens and closes.
// Connection 2 runs `select 1 as one`, then `select @n as n` with 2.
const recording = await loadRecording(new URL('./recordings/two-selects.json', import.meta.url))

async function replay(scenario: (pool: mssql.ConnectionPool) => Promise<void>): Promise<Replayer> {
  const replayer = await startReplayer(recording)
  const pool = new mssql.ConnectionPool({
    server: '127.0.0.1',
    port: replayer.port,
    user: 'anyone',
    password: 'anything',
    validateConnection: false,
    options: { encrypt: false },
  })
  // tedious reports a hang-up during a request a second time, here, and crashes the process if nobody listens.
  pool.on('error', (error: Error) => expect(error.message).toContain('socketError'))
  await pool.connect()
  try {
    await scenario(pool)
  } finally {
    await pool.close()
  }
  return replayer
}

function selectNumber(pool: mssql.ConnectionPool, n: number): Promise<mssql.IResult<unknown>> {
  return pool.request().input('n', mssql.Int, n).query('select @n as n')
}

// Shorter than the driver's own timeouts, so a request left waiting fails its test.
describe('a replay', { timeout: 5_000 }, () => {
  it('answers the recorded requests', async () => {
    const replayer = await replay(async (pool) => {
      expect((await pool.query('select 1 as one')).recordset).toEqual([{ one: 1 }])
      expect((await selectNumber(pool, 2)).recordset).toEqual([{ n: 2 }])
    })
    await expect(replayer.finish()).resolves.toBeUndefined()
  })

  it('fails on other SQL, and shows both statements', async () => {
    const replayer = await replay(async (pool) => {
      await expect(pool.query('select 7 as one')).rejects.toThrow()
    })
    await expect(replayer.finish()).rejects.toThrow(/recorded +rpc: select 1 as one\n +sent +rpc: select 7 as one/)
  })

  it('fails on another value of a parameter', async () => {
    const replayer = await replay(async (pool) => {
      await pool.query('select 1 as one')
      await expect(selectNumber(pool, 3)).rejects.toThrow()
    })
    await expect(replayer.finish()).rejects.toThrow(/select @n as n\n +The SQL is the same/)
  })

  it('fails when a recorded request is never sent', async () => {
    const replayer = await replay(async (pool) => {
      await pool.query('select 1 as one')
    })
    await expect(replayer.finish()).rejects.toThrow(/never sent:\n +connection 2, rpc: select @n as n/)
  })
})
