import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { Readable } from 'node:stream'
import type { YogaServerInstance } from 'graphql-yoga'
import { endOfTurn } from '../../db/index.js'
import { clientGone } from '../request/refusal.js'
import { REQUEST, RequestState } from '../request/state.js'

export type ServerContext = { [REQUEST]?: RequestState }
export type Yoga = YogaServerInstance<ServerContext, object>
/** Gives the Yoga that is to answer, which from then on counts the request as its own. */
export type Enter = (request: RequestState) => Yoga

/** What Express and its kin add. */
type Incoming = IncomingMessage & { originalUrl?: string; body?: unknown; rawBody?: unknown }

const PLAIN_HOST = /^[\w.~[\]:-]*$/
const LONG_BODY = 64 * 1024
const STALLED_MS = 60_000

function pathOf(url: string): string {
  const end = url.indexOf('?')
  const path = end === -1 ? url : url.slice(0, end)
  return path.length > 1 && path.endsWith('/') ? path.slice(0, -1) : path
}

function searchOf(url: string): string {
  return url.includes('?') ? url.slice(url.indexOf('?')) : ''
}

/** Under `app.use('/graphql', handler)`, Express has taken the endpoint's own name off. */
export function routeOf({ url = '/', originalUrl }: Incoming): string {
  const path = pathOf(url)
  return path === '/' && originalUrl && pathOf(originalUrl).endsWith('/graphql') ? '/graphql' : path
}

/** The body that a framework's parser has read. Written out again, it is shorter by whatever digits that has dropped. */
function bodyRead({ body, rawBody, headers }: Incoming, state: RequestState): Buffer {
  const bytes = [rawBody, body].find((each) => typeof each === 'string' || Buffer.isBuffer(each))
  if (bytes !== undefined) return Buffer.from(bytes)
  const written = Buffer.from(JSON.stringify(body) ?? '')
  const sent = headers['content-encoding'] ? Number.NaN : Number(headers['content-length'])
  state.droppedBytes = sent >= written.length ? sent - written.length : Number.POSITIVE_INFINITY
  return written
}

let lastUsableHost: string | undefined

function isUsableHost(host: string): boolean {
  if (host !== lastUsableHost && PLAIN_HOST.test(host) && URL.canParse(`http://${host}`)) lastUsableHost = host
  return host === lastUsableHost
}

const queued = new WeakMap<Socket, Set<() => void>>()

/** One listener for a socket, however many requests wait on it. */
function onSocketClose(socket: Socket, state: RequestState, listener: () => void): void {
  const listeners = queued.get(socket) ?? new Set()
  if (!queued.has(socket)) {
    queued.set(socket, listeners)
    socket.once('close', () => {
      for (const each of listeners) each()
    })
  }
  listeners.add(listener)
  state.onEnd(() => listeners.delete(listener))
}

/** Hands Node's request to Yoga. It counts until it is both answered and sent or given up: either may come first. */
export function serveNode(incoming: Incoming, response: ServerResponse, enter: Enter): void {
  const { url = '/', method, headers, socket } = incoming
  const host = headers.host || 'localhost'
  // Yoga makes a URL of these, and would answer one that it cannot parse with a stack.
  if (!url.startsWith('/') || !isUsableHost(host)) {
    response.writeHead(400, { 'content-type': 'text/plain' }).end('The Host header or the path is not valid.')
    return
  }
  const state = new RequestState(headers)
  state.incoming = incoming
  state.path = routeOf(incoming)
  const body = incoming.readableEnded ? Readable.from([bodyRead(incoming, state)]) : incoming
  const isPlain = body === incoming && incoming.originalUrl === undefined && incoming.body === undefined
  const plain = isPlain ? incoming : { url: state.path + searchOf(url), method, headers, socket, body }
  let answered = false
  const onClose = (): void => {
    if (!response.writableEnded) state.cancellation.cancel(clientGone())
    if (answered || response.headersSent) state.end()
  }
  // A pipelined request's response waits in a queue, and is never closed if its socket closes first.
  const isQueued = response.socket === null
  if (response.destroyed || (isQueued && socket.destroyed)) onClose()
  else response.once('close', onClose)
  if (isQueued) onSocketClose(socket, state, onClose)
  // A client that stops reading would keep the response's share of the memory from everyone else.
  state.onResponseSize = (bytes) => bytes > LONG_BODY && response.setTimeout(STALLED_MS, () => response.destroy())
  const listener: (...given: [IncomingMessage, ServerResponse, ServerContext]) => unknown = enter(state).requestListener
  const answer = (): unknown => listener(plain as IncomingMessage, response, { [REQUEST]: state })
  // Where a middleware listens to the body, it would have flowed past by then.
  const answering = incoming.readableFlowing ? Promise.resolve(answer()) : endOfTurn().then(answer)
  void answering.then(() => {
    answered = true
    if (response.destroyed || (isQueued && socket.destroyed)) state.end()
  })
}

/** The framework has routed the request here, so only the end of its path counts. */
export async function serveFetch(request: Request, routes: readonly string[], enter: Enter): Promise<Response> {
  const url = new URL(request.url)
  const state = new RequestState({ host: url.host, ...Object.fromEntries(request.headers) })
  const path = pathOf(url.pathname)
  state.path = routes.find((route) => path.endsWith(route)) ?? path
  const { method, headers, body, signal } = request
  const init = { method, headers, body, signal, duplex: 'half' }
  const plain = state.path === path ? request : new Request(url.origin + state.path + url.search, init)
  if (signal.aborted) state.cancellation.cancel(clientGone())
  signal.addEventListener('abort', () => state.cancellation.cancel(clientGone()), { once: true })
  try {
    const response = await enter(state).handleRequest(plain, { [REQUEST]: state })
    // Frameworks check for the platform's own class.
    return new Response(response.body, { status: response.status, headers: [...response.headers] })
  } finally {
    state.end()
  }
}
