import { PassThrough, type Writable } from 'node:stream'
import type { Connection } from 'tedious'
import { endOfTurn } from '../../core/turn.js'

const PIECE_BYTES = 8000

/** Where tedious keeps what it has received and not yet read. */
type Inbox = Writable & { bl: { length: number }; readableLength: number }

export function inboxOf({ messageIo }: Connection): Inbox {
  return (messageIo as unknown as { incomingMessageStream: Inbox }).incomingMessageStream
}

/** Has the replies that arrive on several connections in one turn of the event loop read side by side. */
export function readAtEndOfTurn(connection: Connection): void {
  const inbox = inboxOf(connection)
  const read = (): void => inbox.uncork()
  connection.socket?.prependListener('data', () => {
    inbox.cork()
    void endOfTurn().then(read)
  })
}

/**
 * A close fails the running request and forgets it. tedious would still read a reply that had arrived by then, and
 * throw on the missing request where nothing can catch it, which ends the process.
 */
export function dropRepliesOnClose(connection: Connection): void {
  const { createTokenStreamParser } = connection
  connection.createTokenStreamParser = (reply, handler): ReturnType<typeof createTokenStreamParser> => {
    const source = connection.closed ? (new PassThrough() as typeof reply) : reply
    const tokens = createTokenStreamParser.call(connection, source, handler)
    tokens.parser.prependListener('end', () => {
      if (connection.closed) tokens.removeAllListeners('end')
    })
    return tokens
  }
}

function* joined(scraps: Iterable<Buffer>): Generator<Buffer, void, undefined> {
  let [waiting, bytes]: [Buffer[], number] = [[], 0]
  for (const scrap of scraps) {
    waiting.push(scrap)
    bytes += scrap.length
    if (bytes < PIECE_BYTES) continue
    yield Buffer.concat(waiting, bytes)
    ;[waiting, bytes] = [[], 0]
  }
  if (bytes > 0) yield Buffer.concat(waiting, bytes)
}

/** tedious makes four scraps of each parameter, and would pass each through three streams. */
export function sendInLargePieces(connection: Connection): void {
  const { makeRequest } = connection
  connection.makeRequest = (request, type, payload): void =>
    makeRequest.call(connection, request, type, Symbol.iterator in payload ? joined(payload) : payload)
}
