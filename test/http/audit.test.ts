import { serverAudits } from 'graphql-http'
import { describe, expect, it } from 'vitest'
import { useGateway } from '../support/gateway.js'
import { sqlite } from '../support/providers.js'

describe("graphql-http's audit", () => {
  const notes = useGateway(sqlite, ['CREATE TABLE Notes (Id int PRIMARY KEY)'], { trace: false })

  for (const { id, name, fn } of serverAudits({ url: () => notes.url })) {
    it(`${id} ${name}`, async () => {
      const result = await fn()
      expect('reason' in result ? result.reason : result.status).toBe('ok')
    })
  }
})
