import type { IncomingHttpHeaders } from 'node:http'
import { GraphQLError } from 'graphql'
import type { FetchAPI } from 'graphql-yoga'
import { hasCode, ScopegateError } from '../../db/index.js'

export const TRY_AGAIN = { status: 503, headers: { 'retry-after': '1' } }
export const PAGE_HEADERS = { 'content-type': 'text/html; charset=utf-8', 'x-frame-options': 'DENY' }

/** Why a request is not run. Without a status it gets 400, or 200 if the client takes only application/json. */
export function refusal(
  code: string,
  message: string,
  status?: number,
  headers?: Record<string, string>,
): GraphQLError {
  return new GraphQLError(message, { extensions: { code, ...(status ? { http: { status, headers } } : {}) } })
}

export function badRequest(message: string, status = 400, headers?: Record<string, string>): GraphQLError {
  return refusal('BAD_REQUEST', message, status, headers)
}

export function clientGone(cause?: unknown): ScopegateError {
  return new ScopegateError('CANCELLED', 'The client went away.', { cause })
}

/** What a resolver or a plugin threw, under the wrapping of graphql or Yoga. */
export function thrownBy(error: unknown): unknown {
  return error instanceof GraphQLError && (error.path || !error.nodes) ? (error.originalError ?? error) : error
}

export function concernsOperator(error: unknown): boolean {
  return hasCode(error, 'DATABASE_ERROR', 'DATABASE_UNAVAILABLE', 'POOL_EXHAUSTED', 'COMMIT_UNKNOWN')
}

/** Keeps what was thrown, for the plugins that log and mask errors. */
export function asGraphQLError(error: unknown): GraphQLError {
  if (error instanceof GraphQLError) return error
  const originalError = error instanceof Error ? error : new Error('Something other than an Error was thrown.')
  return new GraphQLError(originalError.message, { originalError })
}

export function jsonResponse({ Response }: FetchAPI, status: number, value: unknown, headers?: object): Response {
  const type = { 'content-type': 'application/json; charset=utf-8' }
  return new Response(JSON.stringify(value), { status, headers: { ...type, ...headers } })
}

export function errorResponse(
  api: FetchAPI,
  status: number,
  code: string,
  message: string,
  headers?: object,
): Response {
  return jsonResponse(api, status, { errors: [{ message, extensions: { code } }] }, headers)
}

export function acceptsGzip(headers: IncomingHttpHeaders): boolean {
  return /\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/.test(headers['accept-encoding']?.toString() ?? '')
}
