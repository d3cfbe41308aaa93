import type { StatementEvent } from '../../index.js'

/** Whatever JSON.parse gives: a test reaches into a response as it likes. */
export type Json = ReturnType<typeof JSON.parse>

export interface Answer {
  status: number
  headers: Headers
  data: Json
  errors?: { message: string; path?: (string | number)[]; extensions: Record<string, Json> }[]
  /** The first error's code. */
  code?: string
  transaction?: { outcome: string; attempts: number; replayed?: boolean }
  /** Empty without tracing. */
  sql: StatementEvent[]
}

export interface Client {
  url: string
  ask(query: string, variables?: object, headers?: Record<string, string>, signal?: AbortSignal): Promise<Answer>
  /** The data of a request that must have no errors. */
  data(query: string, variables?: object, headers?: Record<string, string>): Promise<Json>
}

export function clientOf(url: string): Client {
  const ask: Client['ask'] = async (query, variables, headers, signal) => {
    const response = await fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers },
      body: JSON.stringify({ query, variables }),
      signal,
    })
    const { data, errors, extensions } = await response.json()
    const { transaction, sql = [] } = extensions ?? {}
    const code = errors?.[0]?.extensions?.code
    return { status: response.status, headers: response.headers, data, errors, code, transaction, sql }
  }
  const data: Client['data'] = async (...request) => {
    const answer = await ask(...request)
    if (answer.errors) throw new Error(`The request failed: ${JSON.stringify(answer.errors)}`)
    return answer.data
  }
  return { url, ask, data }
}
