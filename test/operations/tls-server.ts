import { Duplex } from 'node:stream'
import { TLSSocket } from 'node:tls'
import { PacketFramer } from '../support/tds/framing.js'
import { type Listener, listenOnLoopback } from '../support/tds/loopback.js'

const HEADER_BYTES = 8
const [REPLY, PRELOGIN] = [0x04, 0x12]
/** Two options, a version and "encryption is on", and then their values. */
const PRELOGIN_REPLY = Buffer.from([0, 0, 11, 0, 6, 1, 0, 17, 0, 1, 0xff, 16, 0, 0, 0, 0, 0, 1])

function packet(type: number, payload: Buffer): Buffer {
  const header = Buffer.from([type, 1, 0, 0, 0, 0, 1, 0])
  header.writeUInt16BE(HEADER_BYTES + payload.length, 2)
  return Buffer.concat([header, payload])
}

/** As much of a TDS server as shows a client its certificate: the TLS handshake travels inside prelogin packets. */
export function listenWithCertificate(key: Buffer, cert: Buffer): Promise<Listener> {
  return listenOnLoopback((client) => {
    const framer = new PacketFramer()
    const wire = new Duplex({
      read: () => undefined,
      write: (chunk, _encoding, done) => client.write(packet(PRELOGIN, chunk), done),
    })
    const tls = new TLSSocket(wire, { isServer: true, key, cert, maxVersion: 'TLSv1.2' })
    // The client hangs up on the certificate.
    for (const stream of [client, wire, tls]) stream.on('error', () => client.destroy())
    let greeted = false
    client.on('data', (chunk: Buffer) => {
      for (const each of framer.push(chunk)) {
        if (greeted) wire.push(each.subarray(HEADER_BYTES))
        else client.write(packet(REPLY, PRELOGIN_REPLY))
        greeted = true
      }
    })
  })
}
