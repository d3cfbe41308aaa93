import { once } from 'node:events'
import { PassThrough, Writable } from 'node:stream'
import mssql from 'mssql'
import type * as Tedious from 'tedious'
import { messageOf, ScopegateError } from '../../core/errors.js'
import { readExactly } from './exact-values.js'
import { requireAsMssql } from './tedious.js'

/** The versions in package.json. An override or a package manager can still put others in their place. */
export const PINNED = { mssql: '12.8.4', tedious: '19.2.2' }

const DECIMAL = '184467440737095516.17'
/** A transaction begins; a decimal(38,2) of 2^64 + 1 units comes as a row, then in a row with a null map; 2 rows. */
const SAMPLE_REPLY = [
  'e3 0b00 08 08 0100000000000000 00',
  '81 0100 00000000 0100 6a 11 26 02 00',
  'd1 0d 01 01000000 00000000 01000000',
  'd2 00 0d 01 01000000 00000000 01000000',
  'fd 1000 c100 0200000000000000',
].join('')

type Parts = Record<string, boolean>
type Handler = Parameters<Tedious.Connection['createTokenStreamParser']>[1]

/** Passes the sample through the parser of a connection that is never opened. */
async function parserParts(connection: Tedious.Connection): Promise<Parts> {
  const { Request } = requireAsMssql('tedious') as typeof Tedious
  const { RequestTokenHandler } = requireAsMssql('tedious/lib/token/handler.js') as {
    RequestTokenHandler: new (connection: Tedious.Connection, request: Tedious.Request) => Handler
  }
  const values: unknown[] = []
  const tokens: { name: string; type?: string; curCmd?: number; rowCount?: number }[] = []
  const request = new Request('', () => undefined)
  request.on('row', (cells: { value: unknown }[]) => values.push(cells[0]?.value))
  connection.debug.token = (token): void => void tokens.push(token)
  readExactly(connection.config.options)
  const reply = new PassThrough().end(Buffer.from(SAMPLE_REPLY.replaceAll(' ', ''), 'hex'))
  const parser = connection.createTokenStreamParser(reply as never, new RequestTokenHandler(connection, request))
  await once(parser.parser, 'end')
  const done = tokens.at(-1)
  return {
    'the value reader': values.length === 2 && values.every((value) => value === DECIMAL),
    'the debug hook': tokens[0]?.type === 'BEGIN_TXN' && done?.curCmd === 0xc1 && done.rowCount === 2,
    'the transaction state': connection.inTransaction && connection.transactionDescriptors.length === 2,
  }
}

function loginParts(connection: Tedious.Connection): Parts {
  const MessageIo = requireAsMssql('tedious/lib/message-io.js') as new (
    ...parts: unknown[]
  ) => { tlsNegotiationComplete?: boolean; incomingMessageStream?: { bl?: { length: number } } }
  const io = new MessageIo(new PassThrough(), 512, connection.debug)
  return {
    _poolCreate: '_poolCreate' in mssql.ConnectionPool.prototype,
    // The guard against a login in plain text stands in this method's place, so it must be the one that is called.
    'the login step': String(connection.initialiseConnection).includes('this.sendLogin7Packet()'),
    'the TLS state': io.tlsNegotiationComplete === false && io.incomingMessageStream?.bl?.length === 0,
    'the stream of replies': io.incomingMessageStream instanceof Writable,
    'the connection state': connection.closed === false && 'LOGGED_IN_SENDING_INITIAL_SQL' in connection.STATE,
  }
}

function unfit(what: string, cause?: unknown): ScopegateError {
  const versionOf = (name: string): string => (requireAsMssql(`${name}/package.json`) as { version: string }).version
  return new ScopegateError(
    'DATABASE_ERROR',
    `Scopegate cannot use mssql ${versionOf('mssql')} with tedious ${versionOf('tedious')}: ${what}.\n` +
      `Install mssql ${PINNED.mssql} and tedious ${PINNED.tedious}, and remove any override or patch of them.`,
    { cause, publicMessage: 'The database could not run the statement.' },
  )
}

/** Tries out what this folder uses of mssql and tedious beyond their documented interface. It needs no server. */
export async function checkPrivateParts(): Promise<void> {
  let parts: Parts
  try {
    const connection = new (requireAsMssql('tedious') as typeof Tedious).Connection({ server: 'localhost' })
    parts = { ...loginParts(connection), ...(await parserParts(connection)) }
  } catch (cause) {
    throw unfit(messageOf(cause).split('\n')[0] ?? '', cause)
  }
  const changed = Object.keys(parts).filter((name) => !parts[name])
  if (changed.length > 0) throw unfit(`${changed.join(' and ')} ${changed.length > 1 ? 'have' : 'has'} changed`)
}
