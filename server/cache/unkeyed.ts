import type { Context } from '../../resolvers/context.js'
import { PER_TOKEN_CLAIMS } from '../auth/identity.js'

/** Tells when a hand-written resolver reads a part of the request that an entry's key does not hold. */
export function watchUnkeyed(context: Context, onRead: () => void): Context {
  const { headers, requestId } = context
  const reading = <T>(value: T): T => {
    onRead()
    return value
  }
  const claims = new Proxy(context.claims, {
    get: (all, name: string) => (PER_TOKEN_CLAIMS.includes(name) ? reading(all[name]) : all[name]),
  })
  return Object.defineProperties(context, {
    claims: { value: claims },
    headers: { get: () => reading(headers) },
    requestId: { get: () => reading(requestId) },
  })
}
