import { afterEach, expect, it } from 'vitest'
import { ADD_STAR, cached, forAnHour, miss, NOTES, STARS, usePlace } from '../cache/fixture.js'
import { useRedis, withPrograms } from '../cache/servers.js'
import { eventually } from '../library/fixture.js'
import type { Client } from '../support/client.js'
import { sqlite } from '../support/providers.js'
import { connectUpstream, listenOnLoopback } from '../support/tds/loopback.js'

/** Asks until the answer comes from the cache again. Every answer on the way must be the fresh one. */
async function expectOnly(stars: number, ...gateways: Client[]): Promise<void> {
  const seen = new Set<number>()
  await eventually(async () => {
    const answers = await Promise.all(gateways.map((each) => each.ask(STARS)))
    for (const { data } of answers) seen.add(data?.note.stars)
    return answers.flatMap(({ sql }) => sql)
  }).toEqual([])
  expect([...seen]).toEqual([stars])
}

async function addStar(gateway: Client): Promise<number> {
  return (await gateway.data(ADD_STAR)).updateNote.stars
}

withPrograms(['redis-server'], 'when Redis fails', () => {
  const redis = useRedis()
  const place = usePlace(sqlite, NOTES)
  const open = (url = redis.url) => place.serve({ cache: { ttlMs: forAnHour('Note'), redis: url } })
  async function warmPair() {
    const pair = [await open(), await open()] as const
    await cached(pair[0], STARS)
    return pair
  }
  afterEach(async () => {
    redis.freeze(false)
    await redis.start()
    await redis.call('CONFIG', 'SET', 'maxmemory', '0')
  })

  it('starts without it, and caches once it is there', async () => {
    await redis.kill()
    const api = await open()
    const { note } = await miss(api, STARS)
    await miss(api, STARS)
    await redis.start()
    await expectOnly(note.stars, api)
  })

  it('serves from the database while it is down, and nothing stale when it restarts from a snapshot', async () => {
    const [one, two] = await warmPair()
    await redis.call('SAVE')
    await redis.kill()
    const stars = await addStar(one)
    expect(await miss(two, STARS)).toEqual({ note: { stars } })
    await redis.start()
    await expectOnly(stars, one, two)
  })

  it('serves from the database while it hangs, and nothing stale afterwards', async () => {
    const [one, two] = await warmPair()
    redis.freeze(true)
    await addStar(one)
    const stars = await addStar(one)
    expect(await miss(two, STARS)).toEqual({ note: { stars } })
    redis.freeze(false)
    await expectOnly(stars, one, two)
  })

  it('serves nothing stale when it is full, or has lost its clocks', async () => {
    const [one, two] = await warmPair()
    await redis.call('CONFIG', 'SET', 'maxmemory', '1')
    const whileFull = await addStar(one)
    expect(await miss(two, STARS)).toEqual({ note: { stars: whileFull } })
    await redis.call('CONFIG', 'SET', 'maxmemory', '0')
    await expectOnly(whileFull, one, two)
    const stars = await addStar(one)
    expect(await redis.call('DEL', 'scopegate:1:clocks')).toBe(1)
    await expectOnly(stars, one, two)
  })

  it('gives up a connection that has gone silent, and then makes up for the writes that it could not report', async () => {
    const relay = await listenOnLoopback((client) => {
      client.pipe(connectUpstream(client, { host: '127.0.0.1', port: redis.port })).pipe(client)
    })
    try {
      const [cutOff, other] = [await open(`redis://127.0.0.1:${relay.port}`), await open()]
      await cached(other, STARS)
      for (const socket of relay.sockets) socket.unpipe()
      const stars = await addStar(cutOff)
      await expectOnly(stars, cutOff)
      await expectOnly(stars, other)
    } finally {
      await relay.close()
    }
  })

  it('gives every entry a time to live, and stores no claim or variable in a key', async () => {
    await warmPair()
    const keys = (await redis.call('KEYS', 'scopegate:1:entry:*')) as string[]
    expect(keys).toEqual([expect.stringMatching(/:[0-9a-f]{64}$/)])
    expect(await redis.call('PTTL', keys[0] as string)).toBeGreaterThan(0)
  })
})
