import { once } from 'node:events'
import { type IncomingHttpHeaders, type IncomingMessage, request } from 'node:http'
import { text } from 'node:stream/consumers'
import type { Json } from '../support/client.js'

export const AS_JSON = { 'content-type': 'application/json' }

export interface RawRequest {
  method?: string
  headers?: Record<string, string>
  /** A list goes in chunks, with no Content-Length. */
  body?: string | Buffer | string[]
}

export interface RawAnswer {
  status: number | undefined
  headers: IncomingHttpHeaders
  text: string
  /** The first error's message and extensions. */
  error?: Json
}

/** Unlike fetch, it sends the headers as given, Host and Sec-Fetch-Site among them, and no others. */
export async function sendRaw(url: string | URL, { method = 'POST', headers, body }: RawRequest): Promise<RawAnswer> {
  const sending = request(url, { method, headers: headers ?? AS_JSON })
  if (Array.isArray(body)) for (const chunk of body) sending.write(chunk)
  sending.end(Array.isArray(body) ? undefined : body)
  const [[received]] = await Promise.all([once(sending, 'response'), once(sending, 'finish')])
  const response = received as IncomingMessage
  const answer = { status: response.statusCode, headers: response.headers, text: await text(response) }
  const first = answer.text.startsWith('{"errors"') ? JSON.parse(answer.text).errors[0] : undefined
  return { ...answer, error: first && { message: first.message, ...first.extensions } }
}
