import type { ServerResponse } from 'node:http'

export const JSON_TYPE = 'application/json; charset=utf-8'
export const PAGE_HEADERS = { 'content-type': 'text/html; charset=utf-8', 'x-frame-options': 'DENY' }

const LONG_BODY = 64 * 1024
const STALLED_MS = 60_000

export interface HttpReply {
  status: number
  body: string | Buffer
  headers: Record<string, string>
}

export function jsonReply(status: number, value: unknown, headers?: Record<string, string>): HttpReply {
  return { status, body: JSON.stringify(value), headers: { 'content-type': JSON_TYPE, ...headers } }
}

export function errorReply(status: number, code: string, message: string, headers?: Record<string, string>): HttpReply {
  return jsonReply(status, { errors: [{ message, extensions: { code } }] }, headers)
}

export function send(
  response: ServerResponse,
  { status, body, headers }: HttpReply,
  more: Record<string, string>,
): void {
  const length = status === 204 ? undefined : { 'content-length': Buffer.byteLength(body) }
  response.writeHead(status, {
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
    ...headers,
    ...more,
    ...length,
  })
  // A client that stops reading would keep the response's share of the memory from everyone else.
  if (body.length > LONG_BODY) response.setTimeout(STALLED_MS, () => response.destroy())
  response.end(body)
}
