import { once } from 'node:events'
import { type IncomingMessage, request } from 'node:http'
import { expect, it } from 'vitest'
import { DEFAULT_LIMITS } from '../../resolvers/limits.js'
import { ADD_STAR, begin, cached, ending, hit, NOTES, STARS, usePlace } from '../cache/fixture.js'
import { withPrograms } from '../cache/servers.js'
import { eventually, holdOpen } from '../library/fixture.js'
import { onEachProvider } from '../support/suites.js'
import { PUBLIC_HOST, type ReplicaName, useCluster } from './cluster.js'

const NAMES = ['a', 'b'] as const

/** Not fetch, which will not send a Host header of one's own. */
async function statusOf(url: string, headers: Record<string, string>, body: string): Promise<number | undefined> {
  const sending = request(url, { method: 'POST', headers: { 'content-type': 'application/json', ...headers } })
  const [response] = (await once(sending.end(body), 'response')) as [IncomingMessage]
  sending.destroy()
  return response.statusCode
}

withPrograms(['nginx', 'redis-server'], 'deploy/nginx.conf', () =>
  onEachProvider('two gateways behind nginx', (provider) => {
    const place = usePlace(provider, NOTES)
    const cluster = useCluster(place)
    const stored = async () => (await place.outside.query('SELECT Stars AS stars FROM Notes'))[0]?.stars as number
    const logged = (name: ReplicaName, id: string) => cluster.replicas[name].output.stderr.includes(`"${id}"`)
    const plain = JSON.stringify({ query: STARS })

    it('spreads transactions over both, and keeps each on its own', async () => {
      const owners = new Set<string>()
      for (let round = 0; round < 4; round++) {
        const { balancer } = cluster
        const { note } = await cached(balancer, STARS)
        const { id, header } = await begin(balancer)
        owners.add(id.split('.')[0] as string)
        for (let step = 1; step <= 3; step++)
          expect((await balancer.data(ADD_STAR, {}, header)).updateNote.stars).toBe(note.stars + step)
        expect(await hit(balancer, STARS)).toEqual({ note })
        expect((await balancer.ask(...ending('commit', id))).transaction?.outcome).toBe('COMMITTED')
        expect(await balancer.data(STARS)).toEqual({ note: { stars: note.stars + 3 } })
      }
      expect([...owners].sort()).toEqual(NAMES)
    })

    it('has a wrong replica say so, and leaves the transaction as it was', async () => {
      const before = await stored()
      const { id, header } = await begin(cluster.replicas.a)
      const { code, errors } = await cluster.replicas.b.ask(ADD_STAR, {}, header)
      expect(code).toBe('TRANSACTION_CLOSED')
      expect(errors?.[0]?.message).toMatch(/belongs to replica "a".*reached replica "b"/)
      await cluster.balancer.data(...ending('commit', id))
      expect(await stored()).toBe(before)
    })

    it('runs a mutation once for its idempotency key, whichever replicas get it', async () => {
      const before = await stored()
      const { balancer, replicas } = cluster
      const answers = await Promise.all(
        [replicas.a, replicas.b, balancer, balancer].map((each) => each.ask(ADD_STAR, {}, { 'idempotency-key': 'k' })),
      )
      expect(answers.map(({ data }) => data)).toEqual(Array(4).fill({ updateNote: { stars: before + 1 } }))
      expect(answers.filter(({ transaction }) => transaction?.replayed)).toHaveLength(3)
      expect(await stored()).toBe(before + 1)
    })

    it('gives a request one id in its response and in both logs', async () => {
      for (const [given, expected] of [
        ['order-17', /^order-17$/],
        ['not "usable"', /^[0-9a-f]{32}$/],
      ] as const) {
        const id = (await cluster.balancer.ask(STARS, {}, { 'x-request-id': given })).headers.get('x-request-id') ?? ''
        expect(id).toMatch(expected)
        await eventually(() => cluster.accessLog()).toContain(`request=${id}`)
        await eventually(() => NAMES.some((name) => logged(name, id))).toBe(true)
      }
    })

    it("lets the gateway judge Host and Origin, and hides a replica's own pages", async () => {
      const { url } = cluster.balancer
      const host = `${PUBLIC_HOST}:8443`
      expect(await statusOf(url, { host, origin: `https://${host}` }, plain)).toBe(200)
      expect(await statusOf(url, { origin: new URL(url).origin }, plain)).toBe(200)
      expect(await statusOf(url, { host, origin: 'https://other.example.com' }, plain)).toBe(403)
      expect(await statusOf(url, { host: 'other.example.com' }, plain)).toBe(403)
      const statuses = ['ready', 'metrics', 'status.json'].map(async (path) => (await fetch(new URL(path, url))).status)
      expect(await Promise.all(statuses)).toEqual([200, 404, 404])
    })

    it('takes a body of limits.bodyBytes, and no more', async () => {
      const { url } = cluster.balancer
      expect(await statusOf(url, {}, plain.padEnd(DEFAULT_LIMITS.bodyBytes))).toBe(200)
      expect(await statusOf(url, { 'content-length': String(DEFAULT_LIMITS.bodyBytes + 1) }, '')).toBe(413)
    })

    it('never sends a mutation again when its replica dies, and goes on with the other', async () => {
      const { balancer, replicas } = cluster
      const before = await stored()
      const release = await holdOpen(place.outside, () => place.outside.execute('UPDATE Notes SET Stars = Stars'))
      const body = JSON.stringify({ query: ADD_STAR })
      const status = statusOf(balancer.url, {}, body)
      let victim: ReplicaName | undefined
      await eventually(async () => {
        for (const name of NAMES) {
          const snapshot = await (await fetch(new URL('status.json', replicas[name].url))).text()
          if (snapshot.includes('"inFlight":1')) victim = name
        }
        return victim
      }).toBeDefined()
      await replicas[victim as ReplicaName].stop('SIGKILL')
      await release()
      expect(await status).toBe(502)
      expect(await stored()).toBe(before)
      for (let step = 1; step <= 4; step++) expect((await balancer.data(ADD_STAR)).updateNote.stars).toBe(before + step)
      await cluster.start(victim as ReplicaName)
    })

    it('serves through a rolling restart, and tells of a transaction whose replica has stopped', async () => {
      const { balancer, replicas } = cluster
      for (const name of NAMES) {
        const before = await stored()
        const { id, header } = await begin(replicas[name])
        await balancer.data(ADD_STAR, {}, header)
        expect(await replicas[name].stop()).toBe(0)
        const { code, errors } = await balancer.ask(...ending('commit', id))
        expect(code).toBe('TRANSACTION_CLOSED')
        expect(errors?.[0]?.message).toContain(`belongs to replica "${name}"`)
        for (let step = 1; step <= 4; step++) {
          await balancer.data(ADD_STAR)
          expect(await balancer.data(STARS)).toEqual({ note: { stars: before + step } })
        }
        if (name === 'a') await cluster.start(name)
      }
    })
  }),
)
