import { isCompositeType, printSchema } from 'graphql'
import { badInput } from '../../db/errors.js'
import { didYouMean } from '../../db/suggest.js'
import { generatedFacts } from '../../schema/builder.js'
import type { OpenApi } from '../api.js'
import type { Config } from '../config/types.js'
import { digest } from '../digest.js'
import type { Operation } from '../graphql/operation.js'
import { Serialized } from '../graphql/replies.js'
import type { GraphQLRequest, Result } from '../graphql/request.js'
import type { Logger } from '../monitoring/log.js'
import type { Tally } from '../monitoring/tally.js'
import { MemoryStore } from './memory-store.js'
import type { CacheStore } from './store.js'
import { Tags } from './tags.js'

const LARGEST_ENTRY = 1_000_000

function checkedTimes({ schema }: OpenApi, ttlMs: Record<string, number>): Map<string, number> {
  const types = Object.values(schema.getTypeMap()).filter(
    (type) => isCompositeType(type) && !type.name.startsWith('__'),
  )
  const known = new Set([
    'Query',
    ...types.flatMap((type) => (generatedFacts(type) ?? { typeName: type.name }).typeName ?? []),
  ])
  const unknown = Object.keys(ttlMs).find((name) => !known.has(name))
  if (unknown === undefined) return new Map(Object.entries(ttlMs))
  throw badInput(`cache.ttlMs: there is no type "${unknown}" to cache.${didYouMean(unknown, known)}`)
}

/** Whole responses to queries, until a write commits to a table that they used. */
export class ResponseCache {
  readonly #store: CacheStore
  readonly #ttlMs: Map<string, number>
  readonly #tally: Tally
  /** By pool. Two names for one database share theirs. */
  readonly #tags = new Map<object, Tags[]>()
  /** Keeps apart gateways that share a Redis and differ in database, schema or rules. */
  readonly #deployment: string

  static async open(api: OpenApi, config: Config, tally: Tally, logger: Logger): Promise<ResponseCache | undefined> {
    const { ttlMs = {}, redis } = config.cache ?? {}
    const times = checkedTimes(api, ttlMs)
    if (times.size === 0) return undefined
    const store = redis ? await (await import('./redis-store.js')).RedisStore.open(redis, logger) : new MemoryStore()
    return new ResponseCache(api, config, store, times, tally)
  }

  private constructor(api: OpenApi, config: Config, store: CacheStore, ttlMs: Map<string, number>, tally: Tally) {
    this.#store = store
    this.#ttlMs = ttlMs
    this.#tally = tally
    const places = api.sources.map(({ db }) => db.engine.target.identity ?? Math.random())
    const { roles = null, auth, limits = null } = config
    this.#deployment = digest(places, printSchema(api.schema), roles, auth?.roleClaim, auth?.sessionContext, limits)
    for (const source of api.sources) {
      const tags = new Tags(source, api.model.entities)
      this.#tags.set(source.db.engine, [...(this.#tags.get(source.db.engine) ?? []), tags])
      source.db.listener.onWrite = (tables) => {
        const outdated = tags.ofWrite(tables)
        return outdated.length > 0 ? store.outdate(outdated) : undefined
      }
    }
  }

  covers({ typeNames, introspects }: Operation): boolean {
    return !introspects && typeNames.size > 0 && [...typeNames].every((name) => this.#ttlMs.has(name))
  }

  async through(request: GraphQLRequest, run: () => Promise<Result>): Promise<Result> {
    const { params, operation, identity, caller } = request
    const key = digest(this.#deployment, identity.view, params.query, params.operationName, params.variables)
    const startedAt = performance.now()
    const found = await this.#store.lookUp(key)
    if (found && 'json' in found) {
      this.#tally.cacheHits++
      return { data: new Serialized(found.json) }
    }
    this.#tally.cacheMisses++
    const tags = new Set<string>()
    let usedOtherDatabase = false
    caller.onTouch = (engine, tables) => {
      const own = this.#tags.get(engine)
      usedOtherDatabase ||= own === undefined
      for (const tag of own?.flatMap((each) => each.ofRead(tables)) ?? []) tags.add(tag)
    }
    const result = await run()
    if (!found || result.errors || usedOtherDatabase) return result
    const json = JSON.stringify(result.data)
    // The time counts from before the read, so that no answer is ever older than the config allows.
    const shortestMs = Math.min(...[...operation.typeNames].map((name) => this.#ttlMs.get(name) ?? 0))
    const ttlMs = Math.floor(shortestMs - (performance.now() - startedAt))
    if (json.length <= LARGEST_ENTRY && ttlMs > 0)
      await this.#store.keep(key, { json, tags: [...tags], stamp: found.stamp }, ttlMs)
    return { data: new Serialized(json) }
  }

  async close(): Promise<void> {
    await this.#store.close()
  }
}
