import { describe, it } from 'vitest'
import { liveServer, sqlite, sqlServer, type TestProvider } from './providers.js'

export function onLiveServer(title: string, suite: (provider: TestProvider) => void): void {
  describe(`${title} (${sqlServer.name})`, () => {
    if (liveServer) suite(sqlServer)
    else it('runs', ({ skip }) => skip('TEST_SQL_SERVER holds no connection string'))
  })
}

export function onEachProvider(title: string, suite: (provider: TestProvider) => void): void {
  describe(`${title} (${sqlite.name})`, () => suite(sqlite))
  onLiveServer(title, suite)
}
