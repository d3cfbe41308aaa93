import type { IncomingMessage } from 'node:http'
import { isIP } from 'node:net'
import type { Config } from '../config/types.js'

const PREFLIGHT_LASTS_S = '600'

export function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || /^(::ffff:)?127\.\d+\.\d+\.\d+$/.test(host)
}

/** Keeps pages of other sites from using a visitor's browser to reach the gateway. */
export class Origins {
  readonly #origins: Set<string>
  readonly #hosts: Set<string>

  constructor({ cors, allowedHosts = [] }: Config) {
    this.#origins = new Set(cors?.origins)
    this.#hosts = new Set(allowedHosts.map(hostName))
  }

  /** Why the request may not be served, if it may not. */
  objection({ headers, method, socket, url = '' }: IncomingMessage): string | undefined {
    const { host = '', origin } = headers
    if (isLoopback(socket.localAddress ?? '') && !this.#isOwn(hostName(host))) {
      return 'This Host header is not known here. If it is your name for the gateway, add it to allowedHosts.'
    }
    const site = headers['sec-fetch-site']
    if (site === 'same-origin' || (origin !== undefined && this.#isListed(origin))) return undefined
    // An image or a link sends no Origin. A link may open a page, but not run a query.
    const opensPage =
      method === 'GET' &&
      headers['sec-fetch-mode'] === 'navigate' &&
      (headers.accept?.includes('text/html') || !url.includes('?'))
    const foreign =
      origin === undefined
        ? site !== undefined && site !== 'none' && !opensPage
        : URL.parse(origin)?.host !== host.toLowerCase()
    return foreign ? 'Requests from this origin are not allowed. To allow them, add it to cors.origins.' : undefined
  }

  /** For a request that is not objected to. */
  corsHeaders({ headers, method }: IncomingMessage): Record<string, string> | undefined {
    const { origin } = headers
    if (this.#origins.size === 0) return undefined
    if (origin === undefined || !this.#isListed(origin)) return { vary: 'Origin' }
    const common = { vary: 'Origin', 'access-control-allow-origin': origin }
    if (method !== 'OPTIONS') return { ...common, 'access-control-expose-headers': 'Retry-After, X-Request-Id' }
    return {
      ...common,
      'access-control-allow-methods': 'GET, POST',
      'access-control-allow-headers': headers['access-control-request-headers'] ?? 'content-type',
      'access-control-max-age': PREFLIGHT_LASTS_S,
    }
  }

  #isListed(origin: string): boolean {
    return this.#origins.has(origin) || this.#origins.has('*')
  }

  /** Another site's name can be made to point at loopback. An address cannot be borrowed so. */
  #isOwn(name: string): boolean {
    if (name === '127.0.0.1' || name === 'localhost' || name === '') return true
    return this.#hosts.has(name) || this.#hosts.has('*') || name.endsWith('.localhost') || isIP(name) !== 0
  }
}

function hostName(host: string): string {
  return host
    .toLowerCase()
    .replace(/:\d*$/, '')
    .replace(/^\[(.*)\]$/, '$1')
}
