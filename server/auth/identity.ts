import { LRUCache } from 'lru-cache'
import { badInput } from '../../db/errors.js'
import type { SessionContext } from '../../db/provider.js'
import { type Access, UNRESTRICTED } from '../../resolvers/access.js'
import type { Claims } from '../../resolvers/context.js'
import { accessOf, claimNamed, type Role } from '../../resolvers/roles.js'
import type { Api } from '../../schema/build.js'
import type { AuthConfig, Config } from '../config/types.js'
import { canonicalJson } from '../digest.js'
import type { Logger } from '../monitoring/log.js'
import { compileRoles } from './role-config.js'
import { tokenVerifier, unauthenticated } from './tokens.js'

/** Who is calling, and what they may do. */
export interface Identity {
  claims: Claims
  roles: readonly string[]
  signedIn: boolean
  access: Access
  mayIntrospect: boolean
  mayMonitor: boolean
  /** Owns idempotency keys and interactive transactions. It outlasts the renewal of a token. */
  owner: string
  /** Equal for callers who are sure to get the same answers. */
  view: string
  sessionContext?: SessionContext
}

export type Identify = (authorization: string | undefined) => Identity | Promise<Identity>

const ANYONE: Identity = {
  claims: Object.freeze({}),
  roles: [],
  signedIn: false,
  access: UNRESTRICTED,
  mayIntrospect: true,
  mayMonitor: true,
  owner: '',
  view: '',
}
const PER_TOKEN_CLAIMS = ['iat', 'exp', 'nbf', 'jti']
/** Also how long a token outlives the withdrawal of its signing key, on top of the key set's own cache. */
const REMEMBERED_MS = 60_000
const REMEMBERED_TOKEN_BYTES = 2_000_000

function sessionContextOf({ sessionContext }: AuthConfig, claims: Claims): SessionContext | undefined {
  const entries = Object.entries(sessionContext ?? {}).flatMap(([key, name]) => {
    const claim = claimNamed(claims, name) ?? undefined
    return claim === undefined ? [] : [[key, typeof claim === 'string' ? claim : JSON.stringify(claim)]]
  })
  return entries.length > 0 ? Object.fromEntries(entries) : undefined
}

function identityOf(config: AuthConfig, known: Map<string, Role>, token: Claims | undefined): Identity {
  const claims = Object.freeze(token ?? {})
  const claimed = token ? [claimNamed(claims, config.roleClaim ?? 'role')].flat() : ['anonymous']
  const names = claimed.filter((name) => typeof name === 'string')
  const roles = names.flatMap((name) => known.get(name) ?? [])
  const lasting = Object.fromEntries(Object.entries(claims).filter(([name]) => !PER_TOKEN_CLAIMS.includes(name)))
  const view = token ? canonicalJson(lasting) : 'anonymous'
  return {
    claims,
    view,
    roles: names,
    signedIn: token !== undefined,
    access: accessOf(roles, claims, token !== undefined),
    mayIntrospect: roles.length > 0,
    mayMonitor: roles.some(({ monitors }) => monitors),
    owner: claims.sub ? canonicalJson([claims.iss ?? null, claims.sub]) : view,
    sessionContext: sessionContextOf(config, claims),
  }
}

export function identifier({ auth, roles }: Config, api: Api, logger: Logger): Identify {
  if (!auth) {
    if (roles) throw badInput('roles has no effect without auth, and everything would be open. Add auth.')
    return () => ANYONE
  }
  const known = compileRoles(api, roles ?? {})
  if (known.size === 0) logger.warn('auth is on and there are no roles, so every request is denied.')
  const verify = tokenVerifier(auth, logger)
  const anonymous = identityOf(auth, known, undefined)
  const verified = new LRUCache<string, { identity: Identity; until: number }>({
    maxSize: REMEMBERED_TOKEN_BYTES,
    sizeCalculation: (_entry, header) => header.length + 1000,
  })
  const check = async (header: string): Promise<Identity> => {
    const token = /^Bearer +(\S+)$/i.exec(header)?.[1]
    if (!token) throw unauthenticated('The Authorization header must be "Bearer" and a token.')
    const claims = await verify(token)
    const identity = identityOf(auth, known, claims)
    verified.set(header, { identity, until: Math.min(Date.now() + REMEMBERED_MS, (claims.exp ?? Infinity) * 1000) })
    return identity
  }
  return (header) => {
    if (header === undefined) return anonymous
    const entry = verified.get(header)
    return entry && Date.now() < entry.until ? entry.identity : check(header)
  }
}
