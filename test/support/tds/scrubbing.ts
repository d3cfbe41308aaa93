import { payloadOf } from './framing.js'

// Every edit here is made in place and keeps its length, so the lengths that TDS states stay true.

export type Replacement = [from: Buffer, to: Buffer]

const ERROR_TOKEN = 0xaa
const INFO_TOKEN = 0xab
const LOGIN_USER_FIELD = 40

/** Each pair in UTF-16LE and in ASCII, longest first, since one name may be part of another. */
export function replacementsFor(scrub: Record<string, string>): Replacement[] {
  return Object.entries(scrub)
    .sort(([a], [b]) => b.length - a.length)
    .flatMap(([from, to]) =>
      (['utf16le', 'utf8'] as const).map((encoding): Replacement => {
        const pair: Replacement = [Buffer.from(from, encoding), Buffer.from(to, encoding)]
        if (from === '' || pair[0].length !== pair[1].length) {
          throw new RangeError(`The replacement "${to}" must be as long as the text it hides, and not empty`)
        }
        return pair
      }),
    )
}

export function replaceAll(payload: Buffer, replacements: Replacement[]): void {
  for (const [from, to] of replacements) {
    for (let at = payload.indexOf(from); at !== -1; at = payload.indexOf(from, at + from.length)) to.copy(payload, at)
  }
}

/** Hides the user of a LOGIN7 request where the reply quotes it, as a failed login's message does. */
export function userReplacements(login: Buffer[]): Replacement[] {
  const payload = payloadOf(login)
  const start = payload.readUInt16LE(LOGIN_USER_FIELD)
  const user = payload.toString('utf16le', start, start + payload.readUInt16LE(LOGIN_USER_FIELD + 2) * 2)
  // Babelfish folds the name to lower case, and uses double quotes where SQL Server uses single ones.
  return [user, user.toLowerCase()].flatMap((name) =>
    ["'", '"'].map(
      (quote): Replacement => [
        Buffer.from(quote + name + quote, 'utf16le'),
        Buffer.from(quote + '*'.repeat(name.length) + quote, 'utf16le'),
      ],
    ),
  )
}

/**
 * Overwrites the server's name in each INFO and ERROR token with spaces. Walking the tokens in order would
 * take a parser for every column type, so they are known by their shape: four lengths that add up exactly.
 */
export function blankServerNames(payload: Buffer): void {
  for (let at = 0; at + 3 <= payload.length; at++) {
    if (payload[at] !== ERROR_TOKEN && payload[at] !== INFO_TOKEN) continue
    const end = at + 3 + payload.readUInt16LE(at + 1)
    if (end <= payload.length) serverNameIn(payload.subarray(at + 3, end))?.fill(' ', 'utf16le')
  }
}

/** The token's layout: number (4 bytes), state, class, message, server name, procedure name, line (4 bytes). */
function serverNameIn(token: Buffer): Buffer | undefined {
  if (token.length < 8) return undefined
  const serverAt = 8 + token.readUInt16LE(6) * 2
  if (serverAt >= token.length) return undefined
  const procedureAt = serverAt + 1 + token.readUInt8(serverAt) * 2
  if (procedureAt >= token.length) return undefined
  const lineAt = procedureAt + 1 + token.readUInt8(procedureAt) * 2
  return lineAt + 4 === token.length ? token.subarray(serverAt + 1, procedureAt) : undefined
}
