import type { EventEmitter } from 'node:events'
import { isIP, isIPv6 } from 'node:net'
import { TLSSocket } from 'node:tls'
import type { Connection } from 'tedious'
import { type ScopegateError, unavailable } from '../../core/errors.js'
import type { SqlServerSettings } from '../connection-string/parse.js'
import { inboxOf } from './streams.js'

/** As in SqlClient. tedious would follow a circle of them for ever. */
const MOST_REDIRECTS = 10

const redirects = new WeakMap<Connection, string>()

/** Under TDS 8.0 the socket itself is TLS. Before it, TLS is negotiated inside the conversation. */
function tlsOf({ socket, messageIo }: Connection): TLSSocket | undefined {
  if (socket instanceof TLSSocket) return socket
  return messageIo.tlsNegotiationComplete ? messageIo.securePair?.cleartext : undefined
}

/** The driver sends an IP address as the TLS server name, which Node deprecates. If nothing is checked, any name does. */
export function tlsName({ server, options }: SqlServerSettings['driver']): string | undefined {
  return options?.trustServerCertificate && isIP(server) ? 'localhost' : options?.serverName
}

function whyUnsafe(connection: Connection, where: string): string | undefined {
  const { encrypt, trustServerCertificate } = connection.config.options
  if (!encrypt) return undefined
  const tls = tlsOf(connection)
  if (!tls) {
    return (
      `The server at ${where} offers no encryption, so the login was not sent. Give the server a certificate or, ` +
      'on a network that you trust with the password and the data, add Encrypt=false.'
    )
  }
  // Under strict encryption tedious leaves this to Node, where NODE_TLS_REJECT_UNAUTHORIZED=0 turns it off.
  if (!trustServerCertificate && !tls.authorized) {
    return `The certificate of ${where} is not trusted (${tls.authorizationError}). Name its authority in NODE_EXTRA_CA_CERTS.`
  }
  // tedious would read these bytes as if they had come through TLS, and take them for the login's answer.
  const { bl, readableLength } = inboxOf(connection)
  if (bl.length + readableLength === 0) return undefined
  return `Unencrypted data followed the TLS handshake with ${where}, so the login was not sent. Check the proxies on the way.`
}

/**
 * Holds each login of this connection, the one after a redirect too, to what the connection string asks. tedious goes
 * on in plain text when a server declines TLS. Every password and token is sent in the login packet or after it.
 */
export function guardLogin(
  connection: Connection,
  { driver, target }: SqlServerSettings,
  refusal: () => ScopegateError | undefined,
): void {
  let followed = 0
  const events: EventEmitter = connection
  events.on('rerouting', () => {
    const { server = '', port } = connection.routingData ?? {}
    followed++
    redirects.set(connection, `${server}:${port}`)
    // Under strict encryption tedious would check the first server's name against the second's certificate.
    if (tlsName(driver) === undefined) connection.config.options.serverName = server
  })
  const send = connection.sendLogin7Packet
  connection.sendLogin7Packet = (): void => {
    const where = followed > 0 ? `${redirects.get(connection)} (redirected from ${target})` : target
    const reason =
      followed > MOST_REDIRECTS
        ? `The login to ${target} was redirected more than ${MOST_REDIRECTS} times. Check the server's routing lists.`
        : whyUnsafe(connection, where)
    const error = reason === undefined ? refusal() : unavailable(reason)
    if (error) throw error
    send.call(connection)
  }
}

function describeTls(tls: TLSSocket | undefined): [label: string, value: string][] {
  if (!tls) return [['On the wire', 'plain text: the password and the data can be read on the way']]
  const { subject, issuer, valid_to: until } = tls.getPeerCertificate()
  const trust = tls.authorized ? 'trusted' : `not trusted (${tls.authorizationError})`
  return [
    ['On the wire', `${tls.getProtocol()}, ${tls.getCipher().name}`],
    ['Certificate', `${subject?.CN ?? 'unnamed'}, issued by ${issuer?.CN ?? 'unnamed'}, until ${until}; ${trust}`],
  ]
}

/** What was negotiated, as against what was asked for. */
export function describeSocket(connection: Connection): [label: string, value: string][] {
  const { remoteAddress = '', remotePort } = connection.socket ?? {}
  const address = `${isIPv6(remoteAddress) ? `[${remoteAddress}]` : remoteAddress}:${remotePort}`
  const redirect = redirects.has(connection) ? `, after a redirect to ${redirects.get(connection)}` : ''
  const version = connection.config.options.tdsVersion.replace('_', '.')
  return [
    [
      'Socket',
      `${address}${redirect}; TDS ${version}, packets of ${connection.messageIo.outgoingMessageStream.packetSize} bytes`,
    ],
    ...describeTls(tlsOf(connection)),
  ]
}
