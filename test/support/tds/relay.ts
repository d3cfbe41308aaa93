import type { Socket } from 'node:net'
import { endsMessage, isHandshake, MessageFramer, MessageType, PacketFramer } from './framing.js'
import { connectUpstream, forward, listenOnLoopback, type Target } from './loopback.js'
import { errorReply, type ServerError } from './replies.js'
import { kindOf, type RequestKind, searchableTextOf } from './requests.js'

export interface RelayedRequest {
  kind: RequestKind
  /** Good for `includes()` on SQL and on nvarchar parameters; the rest is noise. */
  text: string
  /** Which login, counted from 1, opened its connection. */
  login: number
}

/**
 * The drops close the connection: `dropRequest` before the server sees the request, `dropReply` once it has answered,
 * and `dropAfterReply` right behind its answer.
 * An error is the relay's own answer, and the server sees nothing.
 */
export type Fault = 'dropRequest' | 'dropReply' | 'dropAfterReply' | ServerError

export interface Relay {
  readonly port: number
  readonly logins: number
  readonly openConnections: number
  /** Client messages after login, dropped ones and the driver's opening batch of SET options included. */
  readonly requests: number
  /** Asked about each of those messages. */
  fault?: ((request: RelayedRequest) => Fault | undefined) | undefined
  dropAll(): void
  /** As when a server vanishes: the sessions end, and the clients' sockets stay open and hear nothing more. */
  silenceAll(): void
  /** While on, new connections are reset, and open ones carry on. */
  refuse(on: boolean): void
  close(): Promise<void>
}

/** Stands between a driver and a server on loopback, and breaks their unencrypted connections on demand. */
export async function startRelay(target: Target): Promise<Relay> {
  let logins = 0
  let requests = 0
  let refusing = false
  const upstreams = new Map<Socket, Socket>()

  function relayConnection(client: Socket): void {
    const server = connectUpstream(client, target)
    const fromClient = new MessageFramer()
    const fromServer = new PacketFramer()
    let dropping: Fault | undefined
    let login = 0
    upstreams.set(client, server)
    client.on('close', () => upstreams.delete(client))

    function drop(): void {
      client.destroy()
      server.destroy()
    }

    client.on('data', (chunk: Buffer) => {
      if (!upstreams.has(client)) return
      for (const message of fromClient.push(chunk)) {
        if (message.type === MessageType.login) login = ++logins
        if (!isHandshake(message)) {
          requests++
          const fault = relay.fault?.({ kind: kindOf(message), text: searchableTextOf(message), login })
          if (typeof fault === 'object') {
            client.write(errorReply(fault))
            continue
          }
          if (fault === 'dropRequest') return drop()
          dropping ??= fault
        }
        forward(Buffer.concat(message.packets), client, server)
      }
    })

    server.on('data', (chunk: Buffer) => {
      const packets = fromServer.push(chunk)
      if (dropping !== 'dropReply') forward(chunk, server, client)
      // Only the reply's last packet proves that the server has done all the work.
      if (dropping && packets.some(endsMessage)) drop()
    })
  }

  const listener = await listenOnLoopback((client) => (refusing ? client.resetAndDestroy() : relayConnection(client)))
  const relay: Relay = {
    port: listener.port,
    get logins(): number {
      return logins
    },
    get requests(): number {
      return requests
    },
    get openConnections(): number {
      return [...listener.sockets].filter((socket) => !socket.destroyed).length
    },
    dropAll(): void {
      for (const socket of listener.sockets) socket.destroy()
    },
    silenceAll(): void {
      for (const server of upstreams.values()) server.removeAllListeners('close').destroy()
      upstreams.clear()
    },
    refuse(on: boolean): void {
      refusing = on
    },
    close: listener.close,
  }
  return relay
}
