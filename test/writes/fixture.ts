import { expect } from 'vitest'
import type { Answer } from '../support/client.js'
import type { GatewayFixture } from '../support/gateway.js'

/** The phrases that the two providers spell differently. */
interface Spelling {
  identityKey: string
  newGuid: string
}

export function ddlOf(statements: (spelling: Spelling) => string[]) {
  const hex = (bytes: number) => `hex(randomblob(${bytes}))`
  return {
    sqlServer: statements({ identityKey: 'INT IDENTITY(1,1) NOT NULL PRIMARY KEY', newGuid: 'NEWID()' }),
    sqlite: statements({
      identityKey: 'INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT',
      newGuid: `(lower(${[4, 2, 2, 2, 6].map(hex).join(" || '-' || ")}))`,
    }),
  }
}

/** What another connection sees. */
export async function committed({ direct }: GatewayFixture, from: string): Promise<number> {
  const [row] = await direct.query<{ n: number }>(`SELECT COUNT(*) AS n FROM ${from}`)
  return Number(row?.n)
}

/** The one error of a mutation that was rolled back. */
export function refusal(answer: Answer) {
  expect(answer.errors).toHaveLength(1)
  expect(answer.data).toBeNull()
  expect(answer.transaction?.outcome).toBe('ROLLED_BACK')
  return answer.errors?.[0]?.extensions
}

export function connectionsOf({ sql }: Answer): number {
  return new Set(sql.map(({ connection }) => connection)).size
}
