import { Engine, type EngineListener } from './engine.js'
import type { PoolSettings } from './settings.js'
import type { Target } from './target.js'

/** One user's claim on an engine. The last to let go closes it. */
export interface EngineShare {
  engine: Engine
  listener: EngineListener
  release(timeoutMs: number): Promise<void>
}

const engines = new Map<string, { engine: Engine; ready: Promise<void>; users: number }>()

export async function shareEngine(
  target: Target,
  pool: PoolSettings,
  statementTimeoutMs: number,
  listener: EngineListener,
): Promise<EngineShare> {
  const key = target.identity && JSON.stringify([target.identity, Object.entries(pool).sort(), statementTimeoutMs])
  let entry = key ? engines.get(key) : undefined
  if (!entry) {
    const engine = new Engine(target, pool, statementTimeoutMs)
    // At least one, so that a wrong password shows when the database is opened.
    entry = { engine, ready: engine.pool.warm(Math.max(1, pool.min)), users: 0 }
    if (key) engines.set(key, entry)
  }
  const shared = entry
  const { engine, ready } = shared
  shared.users++
  engine.listeners.add(listener)

  const release = async (timeoutMs: number): Promise<void> => {
    if (--shared.users === 0) {
      if (key) engines.delete(key)
      await engine.close(timeoutMs)
    }
    engine.listeners.delete(listener)
  }
  try {
    await ready
  } catch (error) {
    await release(0)
    throw error
  }
  return { engine, listener, release }
}
