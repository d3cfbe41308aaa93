import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'

export interface Target {
  host: string
  port: number
}

export interface Listener {
  port: number
  /** The accepted sockets that are still open. */
  sockets: ReadonlySet<Socket>
  /** Stops listening, and destroys the sockets that are still open. */
  close(): Promise<void>
}

export async function listenOnLoopback(accept: (client: Socket) => void): Promise<Listener> {
  const sockets = new Set<Socket>()
  const server = createServer({ noDelay: true }, (client) => {
    sockets.add(client)
    client.on('close', () => sockets.delete(client))
    accept(client)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    port: (server.address() as AddressInfo).port,
    sockets,
    async close(): Promise<void> {
      const closed = once(server.close(), 'close')
      for (const socket of sockets) socket.destroy()
      await closed
    },
  }
}

/** Opens the server's side for `client`. When either side ends or fails, the other learns of it. */
export function connectUpstream(client: Socket, target: Target): Socket {
  const server = connect({ host: target.host, port: target.port, noDelay: true })
  passOnClosing(client, server)
  passOnClosing(server, client)
  return server
}

function passOnClosing(from: Socket, to: Socket): void {
  from.on('error', () => to.destroy())
  // A server's last words, such as why a login failed, must be written out before the socket goes.
  from.on('close', () => to.destroySoon())
}

/** Writes to `to`, and holds `from` back while `to` is full, so that a slow reader still slows the writer. */
export function forward(bytes: Buffer, from: Socket, to: Socket): void {
  if (!to.writable || to.write(bytes) || from.isPaused()) return
  from.pause()
  to.once('drain', () => from.resume())
}
