import { nextTick } from 'node:process'
import { setImmediate } from 'node:timers/promises'
import type { Connection } from 'tedious'
import { describe, expect, it, onTestFinished } from 'vitest'
import { endOfTurn } from '../../../db/core/turn.js'
import { parseConnectionString } from '../../../db/sqlserver/connection-string/parse.js'
import { SqlServerConnection } from '../../../db/sqlserver/driver/connection.js'
import { logIn } from '../../../db/sqlserver/driver/login.js'
import { startLoginServer } from '../../support/tds/login-server.js'

/** More than the driver takes from a reply's bytes to its callback. */
const MOST_TICKS = 25

const endings = {
  'closed by us': (connection: Connection) => connection.close(),
  'broken by the network': (connection: Connection) => connection.socket?.destroy(new Error('reset')),
}
const requests = {
  statement: (connection: SqlServerConnection) => connection.ping(),
  commit: (connection: SqlServerConnection) => connection.commit(),
}

describe.each(Object.entries(endings))('a connection that is %s while a reply is being read', (_ending, end) => {
  it.each(Object.entries(requests))('settles its %s at every step, and throws nothing uncaught', async (_, send) => {
    const uncaught: unknown[] = []
    const hear = (error: unknown) => uncaught.push(error)
    process.on('uncaughtExceptionMonitor', hear)
    onTestFinished(() => void process.off('uncaughtExceptionMonitor', hear))
    const server = await startLoginServer()
    onTestFinished(() => server.close())
    const settings = parseConnectionString(`Server=127.0.0.1,${server.port};User Id=app;Password=x;Encrypt=false`)

    const outcomes = new Set<string>()
    for (let ticks = -1; ticks <= MOST_TICKS; ticks++) {
      const connection = await logIn(settings)
      const ended = new Promise((resolve) => connection.once('end', () => resolve(undefined)))
      connection.socket?.once('data', async () => {
        if (ticks >= 0) await endOfTurn()
        for (let tick = 0; tick < ticks; tick++) await new Promise(nextTick)
        end(connection)
      })
      const outcome = send(new SqlServerConnection(connection)).then(
        () => 'answered',
        (error) => error.code,
      )
      outcomes.add(await outcome)
      await ended
      await setImmediate()
    }
    expect(uncaught).toEqual([])
    expect([...outcomes]).toEqual(['DATABASE_UNAVAILABLE', 'answered'])
  })
})
