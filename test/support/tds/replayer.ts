import type { Socket } from 'node:net'
import { describeRequest, differenceBetween } from './difference.js'
import { isHandshake, type Message, MessageFramer } from './framing.js'
import { listenOnLoopback } from './loopback.js'
import { type Conversation, decodePackets, type Recording } from './recording.js'

export interface Replayer {
  port: number
  /** Closes what is still open, and rejects unless the client sent all the recorded requests and no others. */
  finish(): Promise<void>
}

/** How far a client has come through one recorded connection. */
interface Progress {
  conversation: Conversation
  name: string
  handshakes: number
  exchanges: number
  socketError?: Error
}

/** Plays the server's part of a recording. Connections are matched in the order they are opened. */
export async function startReplayer(recording: Recording): Promise<Replayer> {
  const connections = recording.connections.map(
    (conversation, index): Progress => ({ conversation, name: `connection ${index + 1}`, handshakes: 0, exchanges: 0 }),
  )
  let opened = 0
  let failure: Error | undefined

  /** Keeps the first cause, and cuts every connection, so that neither a request nor its retry waits. */
  function fail(error: Error): void {
    failure ??= error
    for (const socket of listener.sockets) socket.destroy()
  }

  function replayConnection(client: Socket): void {
    const progress = connections[opened++]
    if (failure || !progress) {
      fail(new Error(`The client opened connection ${opened}, but the recording has only ${connections.length}`))
      return
    }
    const framer = new MessageFramer()
    client.on('error', (error) => {
      progress.socketError = error
    })
    client.on('data', (chunk: Buffer) => {
      try {
        for (const request of framer.push(chunk)) client.write(decodePackets(takeReply(progress, request)))
        if (progress.conversation.closedByServer && unsentRequests(progress).length === 0) client.end()
      } catch (error) {
        fail(error instanceof Error ? error : new Error(String(error)))
      }
    })
  }

  const listener = await listenOnLoopback(replayConnection)
  return {
    port: listener.port,
    async finish(): Promise<void> {
      await listener.close()
      if (failure) throw failure
      const unsent = connections.flatMap(unsentRequests)
      if (unsent.length === 0) return
      const cause = connections.find(({ socketError }) => socketError)?.socketError
      throw new Error(`Recorded requests were never sent:\n${unsent.join('\n')}`, { cause })
    },
  }
}

function takeReply(progress: Progress, request: Message): string {
  const { conversation, name } = progress
  if (isHandshake(request)) {
    const reply = conversation.handshake[progress.handshakes++]
    if (reply === undefined) throw new Error(`The recording has no login on ${name}`)
    return reply
  }
  const exchange = conversation.exchanges[progress.exchanges++]
  const difference = differenceBetween(exchange, request)
  if (exchange && difference === undefined) return exchange.reply
  throw new Error(`Request ${progress.exchanges} on ${name} differs from the recording:\n${difference}`)
}

function unsentRequests({ conversation, name, handshakes, exchanges }: Progress): string[] {
  const login = handshakes < conversation.handshake.length ? ['login'] : []
  return [...login, ...conversation.exchanges.slice(exchanges).map(describeRequest)].map((text) => `  ${name}, ${text}`)
}
