import type { Context } from '../../resolvers/context.js'

/** An identity's `view` leaves these out, so that entries outlast the renewal of a token. */
const RENEWED_CLAIMS: readonly string[] = ['iat', 'exp', 'nbf', 'jti']

/** Tells when a hand-written resolver reads a part of the request that an entry's key does not hold. */
export function watchUnkeyed(context: Context, onRead: () => void): Context {
  const { headers, requestId } = context
  const reading = <T>(value: T): T => {
    onRead()
    return value
  }
  const claims = new Proxy(context.claims, {
    get: (all, name: string) => (RENEWED_CLAIMS.includes(name) ? reading(all[name]) : all[name]),
  })
  return Object.defineProperties(context, {
    claims: { value: claims },
    headers: { get: () => reading(headers) },
    requestId: { get: () => reading(requestId) },
  })
}
