import { setTimeout as delay } from 'node:timers/promises'
import mssql from 'mssql'
import type { Connection } from 'tedious'
import { Cancellation } from '../../core/cancellation.js'
import { type ScopegateError, unavailable } from '../../core/errors.js'
import type { SqlServerSettings } from '../connection-string/parse.js'
import { isTransient } from './errors.js'
import { readExactly } from './exact-values.js'
import { loginError, type ServerError } from './login-errors.js'
import { guardOddText } from './odd-text.js'
import { checkPrivateParts } from './private-parts.js'
import { dropRepliesOnClose, readAtEndOfTurn, sendInLargePieces } from './streams.js'
import { guardLogin, tlsName } from './transport.js'

/** A cancel that the server does not acknowledge by then costs the connection. */
const CANCEL_TIMEOUT_MS = 1000
/** As in ADO.NET. Each packet costs the driver a trip through several streams. */
const PACKET_BYTES = 8000
const DEFAULT_RETRIES = 2
const DEFAULT_RETRY_INTERVAL_MS = 500

interface OpensConnections {
  _poolCreate(): Promise<Connection>
}

let checked: Promise<void> | undefined

function factoryFor({ driver }: SqlServerSettings, beforeConnect: (opening: Connection) => void): mssql.ConnectionPool {
  return new mssql.ConnectionPool({
    ...(driver as mssql.config),
    // The driver's timeout stops counting at the first packet of the reply, so deadlines are kept by the lease.
    requestTimeout: 0,
    options: {
      ...driver.options,
      serverName: tlsName(driver),
      packetSize: driver.options?.packetSize ?? PACKET_BYTES,
      cancelTimeout: CANCEL_TIMEOUT_MS,
      maxRetriesOnTransientErrors: 0,
      lowerCaseGuids: true,
    },
    beforeConnect,
  })
}

/** tedious sets the language and the ANSI options in a batch after the login, and carries on if that fails. */
function sessionRefused({ target, driver }: SqlServerSettings, { number, message }: ServerError): ScopegateError {
  const remedy = driver.options?.language ? ' Check Current Language.' : ''
  const transient = isTransient(number)
  return unavailable(`The server at ${target} refused the session's settings: ${message}${remedy}`, { transient })
}

async function attempt(settings: SqlServerSettings, serverErrors: ServerError[]): Promise<Connection> {
  const { target, driver } = settings
  const timeoutMs = driver.connectionTimeout ?? 0
  // tedious starts its own deadline again at each redirect, and drops it once the login's answer has begun.
  const deadline = new Cancellation().cancelAfter(timeoutMs, () =>
    loginError(new Error(`no login within ${timeoutMs} ms`), [], target),
  )
  let connection: Connection | undefined
  let refusedSetting: ServerError | undefined
  const hear = (error: ServerError): void => {
    serverErrors.push(error)
    if (connection?.state === connection?.STATE.LOGGED_IN_SENDING_INITIAL_SQL) refusedSetting ??= error
  }
  const factory = factoryFor(settings, (opening) => {
    connection = opening.on('errorMessage', hear)
    guardLogin(opening, settings, () => deadline.reason)
  })
  // The login or the running request reports the fault; this event is its echo, and unheard would end the process.
  factory.on('error', () => connection?.close())
  try {
    // Only the pool's way of logging in is used. Its connect() logs in once more to probe, and its
    // loans cannot be traced to a holder or kept for a scope.
    const opened = await deadline.race((factory as unknown as OpensConnections)._poolCreate())
    if (refusedSetting) throw sessionRefused(settings, refusedSetting)
    opened.removeListener('errorMessage', hear)
    readExactly(opened.config.options)
    readAtEndOfTurn(opened)
    dropRepliesOnClose(opened)
    sendInLargePieces(opened)
    return opened
  } catch (cause) {
    const error = loginError(cause, serverErrors, target)
    // Only an error on the socket ends a login that tedious is still waiting for.
    connection?.socket?.on('error', () => undefined).destroy(error)
    throw error
  } finally {
    deadline.dispose()
  }
}

/** Opens one physical connection, trying again where the server says that its refusal will pass. */
export async function logIn(settings: SqlServerSettings): Promise<Connection> {
  checked ??= checkPrivateParts().then(guardOddText)
  await checked
  const { count = DEFAULT_RETRIES, intervalMs = DEFAULT_RETRY_INTERVAL_MS } = settings.connectRetry
  for (let retries = 0; ; retries++) {
    const serverErrors: ServerError[] = []
    try {
      return await attempt(settings, serverErrors)
    } catch (error) {
      if (retries >= count || !serverErrors.some(({ number }) => isTransient(number))) throw error
    }
    await delay(intervalMs)
  }
}
