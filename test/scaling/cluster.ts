import { chmodSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll } from 'vitest'
import { forAnHour, type Place } from '../cache/fixture.js'
import { freePort, type Program, startProgram, useRedis } from '../cache/servers.js'
import { type Client, clientOf } from '../support/client.js'
import { type ServingCommand, startServing } from '../support/command.js'

const SHIPPED = new URL('../../deploy/nginx.conf', import.meta.url)
export const PUBLIC_HOST = 'api.example.com'

export type ReplicaName = 'a' | 'b'

export interface Cluster {
  balancer: Client
  replicas: Record<ReplicaName, ServingCommand>
  /** On the port that nginx knows it by. */
  start(name: ReplicaName): Promise<void>
  accessLog(): string
}

/** Two gateway processes and a Redis behind the shipped nginx.conf, in which only ports and paths are changed. */
export function useCluster(place: Place): Cluster {
  const redis = useRedis()
  const ports: Record<string, number> = {}
  let folder: string
  let nginx: Program | undefined
  const cluster = {
    replicas: {},
    async start(name) {
      const port = ports[name === 'a' ? 4001 : 4002]
      const env = { DATABASE_URL: place.connection, REDIS_URL: redis.url, REPLICA: name }
      cluster.replicas[name] = await startServing(['--port', String(port), '--trace'], { cwd: folder, env })
    },
    accessLog: () => readFileSync(join(folder, 'access.log'), 'utf8'),
  } as Cluster

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'scopegate-nginx-'))
    // Under root, nginx's workers run as nobody.
    chmodSync(folder, 0o755)
    const config = {
      transactions: { idempotency: true, interactive: { replica: 'env:REPLICA' } },
      cache: { ttlMs: forAnHour('Note'), redis: 'env:REDIS_URL' },
      allowedHosts: [PUBLIC_HOST],
    }
    writeFileSync(join(folder, 'scopegate.config.json'), JSON.stringify(config))
    for (const shipped of [4001, 4002, 8080]) ports[shipped] = await freePort()
    await Promise.all([cluster.start('a'), cluster.start('b')])
    const text = readFileSync(SHIPPED, 'utf8')
      .replace(/(?<=127\.0\.0\.1:)\d+/g, (shipped) => String(ports[shipped]))
      .replace(/\/run(?=\/)|\/var\/(log|lib)\/nginx/g, folder)
    const path = join(folder, 'nginx.conf')
    writeFileSync(path, text)
    nginx = await startProgram('nginx', ['-e', 'stderr', '-c', path, '-g', 'daemon off;'], ports[8080] as number)
    cluster.balancer = clientOf(`http://127.0.0.1:${ports[8080]}/graphql`)
  })
  afterAll(async () => {
    await Promise.all([nginx?.stop(), ...Object.values(cluster.replicas).map((replica) => replica.stop())])
    rmSync(folder, { recursive: true })
  })
  return cluster
}
