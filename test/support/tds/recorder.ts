import type { Socket } from 'node:net'
import {
  editPayload,
  endsMessage,
  isHandshake,
  type Message,
  MessageFramer,
  MessageType,
  PacketFramer,
} from './framing.js'
import { connectUpstream, forward, listenOnLoopback, type Target } from './loopback.js'
import { type Conversation, type Exchange, encodePackets, type Recording } from './recording.js'
import { kindOf, sqlOf } from './requests.js'
import { blankServerNames, type Replacement, replaceAll, replacementsFor, userReplacements } from './scrubbing.js'

export interface RecorderOptions {
  /**
   * Texts to hide, each with a replacement of the same length. They are replaced wherever they occur, in
   * requests too, so a replay uses the replacements, and a text must be too distinctive to occur by chance.
   */
  scrub: Record<string, string>
}

export interface Recorder {
  port: number
  /** Closes what is still open. `server` names the product and version that answered. */
  finish(server: string): Promise<Recording>
}

/** A request, and the packets that came before the next. A cancel can split one reply between two turns. */
interface Turn {
  request: Message
  reply: Buffer[]
}

interface Capture {
  turns: Turn[]
  closedFirst?: 'client' | 'server'
  serverError?: Error
}

/** Passes a serial scenario's unencrypted connections on to `target`, and keeps what is said on them. */
export async function startRecorder(target: Target, options: RecorderOptions): Promise<Recorder> {
  const replacements = replacementsFor(options.scrub)
  const captures: Capture[] = []
  const listener = await listenOnLoopback((client) => captures.push(capture(client, connectUpstream(client, target))))
  return {
    port: listener.port,
    async finish(server: string): Promise<Recording> {
      await listener.close()
      return { server, connections: captures.map((captured) => toConversation(captured, replacements)) }
    },
  }
}

function capture(client: Socket, server: Socket): Capture {
  const captured: Capture = { turns: [] }
  const fromClient = new MessageFramer()
  const fromServer = new PacketFramer()
  client.on('data', (chunk: Buffer) => {
    for (const request of fromClient.push(chunk)) captured.turns.push({ request, reply: [] })
    forward(chunk, client, server)
  })
  server.on('data', (chunk: Buffer) => {
    captured.turns.at(-1)?.reply.push(...fromServer.push(chunk))
    forward(chunk, server, client)
  })
  client.on('close', () => {
    captured.closedFirst ??= 'client'
  })
  server.on('end', () => {
    captured.closedFirst ??= 'server'
  })
  server.on('error', (error) => {
    captured.closedFirst ??= 'server'
    captured.serverError = error
  })
  return captured
}

function toConversation({ turns, closedFirst, serverError }: Capture, replacements: Replacement[]): Conversation {
  if (serverError && !turns[0]?.reply.length) {
    throw new Error(`The server to record did not answer: ${serverError.message}`, { cause: serverError })
  }
  scrubReplies(turns, replacements)
  return {
    handshake: turns.filter(({ request }) => isHandshake(request)).map(({ reply }) => encodePackets(reply)),
    exchanges: turns.filter(({ request }) => !isHandshake(request)).map((turn) => toExchange(turn, replacements)),
    closedByServer: closedFirst === 'server',
  }
}

function scrubReplies(turns: Turn[], replacements: Replacement[]): void {
  let message: Buffer[] = []
  function scrubMessage(): void {
    editPayload(message, (payload) => {
      blankServerNames(payload)
      replaceAll(payload, replacements)
    })
    message = []
  }

  for (const { request, reply } of turns) {
    for (const packet of reply) {
      // The session id would change every packet's header at each new recording.
      packet.writeUInt16BE(0, 4)
      message.push(packet)
      if (endsMessage(packet)) scrubMessage()
    }
    if (request.type === MessageType.login) {
      editPayload(reply, (payload) => replaceAll(payload, userReplacements(request.packets)))
    }
  }
  // A connection that was cut short leaves a message without its last packet.
  scrubMessage()
}

function toExchange({ request, reply }: Turn, replacements: Replacement[]): Exchange {
  editPayload(request.packets, (payload) => replaceAll(payload, replacements))
  const sql = sqlOf(request)
  return {
    kind: kindOf(request),
    ...(sql === '' ? {} : { sql }),
    request: encodePackets(request.packets),
    reply: encodePackets(reply),
  }
}
