import type { GraphQLSchema } from 'graphql'
import type { GraphiQLOptions, GraphQLParams, Plugin } from 'graphql-yoga'
import type { Reply } from '../graphql/replies.js'
import { renderPage } from './graphiql.js'
import { type HttpReply, PAGE_HEADERS } from './respond.js'

interface Call {
  /** As the request gave them: Yoga checks their form. */
  given: unknown
  answer(params: GraphQLParams): Promise<Reply>
  reply?: Reply
}

type Fetch = (init: RequestInit, call: Call | undefined) => Promise<Response> | Response

/** Loaded on first use, which takes a fifth of a second off each start. */
async function startYoga(schema: GraphQLSchema, graphiql: () => Promise<GraphiQLOptions>): Promise<Fetch> {
  const { createYoga } = await import('graphql-yoga')
  const plugin: Plugin<object, { call?: Call }> = {
    onRequestParse: ({ serverContext, setRequestParser }) =>
      setRequestParser(() => serverContext.call?.given as GraphQLParams),
    onParams: ({ setParamsHandler }) =>
      setParamsHandler(async ({ params, context }) => {
        const call = context.call as Call
        call.reply = await call.answer(params)
        return {}
      }),
  }
  const yoga = createYoga<{ call?: Call }>({
    schema,
    plugins: [plugin],
    graphiql,
    renderGraphiQL: renderPage,
    cors: false,
    logging: false,
    landingPage: false,
    multipart: false,
    parserAndValidationCache: false,
  })
  return (init, call) => yoga.fetch('http://localhost/graphql', init, { call })
}

/** Yoga's part: GraphiQL, and the GraphQL-over-HTTP rules for every request but a well-formed JSON POST. */
export class YogaRoute {
  readonly #fetch: Fetch
  #page: Promise<HttpReply> | undefined

  constructor(schema: GraphQLSchema, graphiql: () => Promise<GraphiQLOptions>) {
    let started: Promise<Fetch> | undefined
    this.#fetch = async (init, call) => {
      started ??= startYoga(schema, graphiql)
      return (await started)(init, call)
    }
  }

  /** Rendered once. */
  page(): Promise<HttpReply> {
    this.#page ??= Promise.resolve(this.#fetch({ headers: { accept: 'text/html' } }, undefined)).then(
      async (response) => ({
        status: response.status,
        headers: PAGE_HEADERS,
        body: Buffer.from(await response.text()),
      }),
    )
    return this.#page
  }

  /** Gives the reply of `answer`, or Yoga's own where the method or the parameters are not GraphQL's. */
  async handle(method: string, accept: string, given: unknown, answer: Call['answer']): Promise<Reply> {
    const call: Call = { given, answer }
    const response = await this.#fetch({ method, headers: { accept } }, call)
    if (call.reply) return call.reply
    const allow = response.headers.get('allow')
    return {
      status: response.status,
      body: await response.text(),
      code: 'BAD_REQUEST',
      headers: allow ? { allow } : undefined,
    }
  }
}
