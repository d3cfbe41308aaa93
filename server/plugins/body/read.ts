import { isUtf8 } from 'node:buffer'
import type { Readable } from 'node:stream'
import { GraphQLError } from 'graphql'
import { type Limits, limitExceeded } from '../../../resolvers/limits.js'
import { badRequest, clientGone } from '../../request/refusal.js'
import type { RequestState } from '../../request/state.js'

function assertFits(bytes: number, limits: Limits): void {
  if (bytes <= limits.bodyBytes) return
  const { message, extensions } = limitExceeded(limits, 'bodyBytes', 'The body is too large').forClient()
  throw new GraphQLError(message, { extensions: { ...extensions, http: { status: 413 } } })
}

function decode(bytes: Buffer): string {
  if (!isUtf8(bytes)) throw badRequest('The body is not UTF-8 text.')
  const text = bytes.toString()
  return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text
}

export function readBody(body: Readable, request: RequestState, limits: Limits): Promise<string> {
  return new Promise((resolve, reject) => {
    let chunks: Buffer[] | undefined = []
    let size = 0
    const attempt = (step: (kept: Buffer[]) => void): void => {
      try {
        if (chunks) step(chunks)
      } catch (error) {
        // The rest is read and dropped: a client that is still sending would miss the answer if the socket closed.
        chunks = undefined
        reject(error)
      }
    }
    assertFits(Number(request.headers['content-length'] ?? 0), limits)
    body.on('data', (chunk: Buffer) =>
      attempt((kept) => {
        size += chunk.length
        assertFits(size, limits)
        request.reserve?.(0, size)
        kept.push(chunk)
      }),
    )
    body.on('end', () =>
      attempt((kept) => resolve(decode(kept.length === 1 ? (kept.pop() as Buffer) : Buffer.concat(kept.splice(0))))),
    )
    const gone = (cause: unknown): void => reject(clientGone(cause))
    body.on('error', gone)
    request.cancellation.onCancel(gone)
  })
}
