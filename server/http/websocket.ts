import type { IncomingHttpHeaders, IncomingMessage } from 'node:http'
import type { Duplex } from 'node:stream'
import { type ExecutionArgs, type ExecutionResult, GraphQLError, GraphQLSchema, parse } from 'graphql'
import { useServer } from 'graphql-ws/use/ws'
import { type GraphQLParams, isAsyncIterable } from 'graphql-yoga'
import { type RawData, WebSocketServer } from 'ws'
import { messageOf } from '../../db/index.js'
import { DEFAULT_LIMITS } from '../../resolvers/limits.js'
import { isRecord } from '../config/is-record.js'
import { parseJson } from '../plugins/body/json.js'
import { clientGone } from '../request/refusal.js'
import { RequestState } from '../request/state.js'

/** graphql-ws parses a message before any limit of ours can look into it. */
const LONGEST_MESSAGE = 256 * 1024
const GOING_AWAY = 1001
/** graphql-ws wants something to execute, and the gateway's pipeline has done that already. */
const NOTHING = { schema: new GraphQLSchema({}), document: parse('{ __typename }') }

const PER_REQUEST_HEADERS = ['Idempotency-Key', 'Transaction-Id']
const JSON_OPTIONS = { limits: DEFAULT_LIMITS, withoutPrototypes: true, droppedBytes: 0, admit: (): void => undefined }

export type RunOperation = (
  params: GraphQLParams,
  state: RequestState,
) => Promise<ExecutionResult | AsyncIterable<ExecutionResult>>

/** A browser cannot set a header on a WebSocket, so clients put the token in `connectionParams`, or in its `headers`. */
function authorizationIn(params: unknown): IncomingHttpHeaders | undefined {
  if (!isRecord(params)) return undefined
  const given = Object.entries(params).find(([name]) => name.toLowerCase() === 'authorization')?.[1]
  return typeof given === 'string' ? { authorization: given } : authorizationIn(params.headers)
}

/** Reads the message again, because graphql-ws has rounded any number that is too wide for a double. */
function paramsIn(message: RawData | undefined, id: string, state: RequestState): GraphQLParams {
  const header = PER_REQUEST_HEADERS.find((name) => state.headers[name.toLowerCase()] !== undefined)
  if (header) throw new Error(`${header} would apply to every operation of this WebSocket. Send the request over HTTP.`)
  type Message = { id: string; payload: GraphQLParams }
  const { value, marked } = parseJson(String(message), 'The message', JSON_OPTIONS) as {
    value: Message
    marked?: Message
  }
  if (value.id !== id) throw new Error('The operation could not be told from the next. Send it again.')
  const variables = marked?.payload.variables
  if (variables) state.markedVariables = new Map([[value.payload.variables, variables]])
  return value.payload
}

/** Subscriptions over graphql-ws. Each goes through the gateway's pipeline like any request. */
export class WebSockets {
  readonly #server = new WebSocketServer({ noServer: true, maxPayload: LONGEST_MESSAGE })
  /** By socket. graphql-ws calls `onSubscribe` as it hears the message, so the newest is the one in hand. */
  readonly #messages = new WeakMap<object, RawData>()

  constructor(run: RunOperation) {
    const messages = this.#messages
    const running = new WeakMap<object, Map<string, RequestState>>()
    const gone = clientGone()
    useServer(
      {
        isProd: true,
        async onSubscribe(socket, id) {
          const state = new RequestState({
            ...socket.extra.request.headers,
            ...authorizationIn(socket.connectionParams),
          })
          let params: GraphQLParams
          try {
            params = paramsIn(messages.get(socket.extra.socket), id, state)
          } catch (error) {
            return [new GraphQLError(messageOf(error), { extensions: { code: 'BAD_REQUEST' } })]
          }
          running.set(socket, (running.get(socket) ?? new Map()).set(id, state))
          const result = await run(params, state)
          if (isAsyncIterable(result) || 'data' in result) return { ...NOTHING, rootValue: result }
          running.get(socket)?.delete(id)
          return result.errors
        },
        execute: ({ rootValue }: ExecutionArgs) => rootValue as ExecutionResult,
        onComplete(socket, id) {
          running.get(socket)?.get(id)?.cancellation.cancel(gone)
          running.get(socket)?.delete(id)
        },
        onClose(socket) {
          for (const state of running.get(socket)?.values() ?? []) state.cancellation.cancel(gone)
        },
      },
      this.#server,
    )
  }

  accept(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    this.#server.handleUpgrade(request, socket, head, (client) => {
      client.on('message', (message) => this.#messages.set(client, message))
      this.#server.emit('connection', client, request)
    })
  }

  /** With a code on which clients connect again. */
  close(): void {
    for (const client of this.#server.clients) client.close(GOING_AWAY, 'The gateway is shutting down.')
  }

  terminate(): void {
    for (const client of this.#server.clients) client.terminate()
  }
}
