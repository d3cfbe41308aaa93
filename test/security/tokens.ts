import { SignJWT } from 'jose'

export const SECRET = 'a-secret-for-tests-of-at-least-32-bytes'

export function sign(claims: object, secret = SECRET, alg = 'HS256'): Promise<string> {
  return new SignJWT({ ...claims }).setProtectedHeader({ alg }).sign(Buffer.from(secret))
}

export function bearer(token: string): Record<string, string> {
  return { authorization: `Bearer ${token}` }
}

export async function signedIn(claims: object): Promise<Record<string, string>> {
  return bearer(await sign(claims))
}
