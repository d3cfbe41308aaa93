import { describe, expect, it } from 'vitest'
import { useGateway } from '../support/gateway.js'
import { sqlite } from '../support/providers.js'

// SQLite's counterpart of IGNORE_DUP_KEY, which Babelfish lacks.
describe('a key that drops duplicates without an error', () => {
  const api = useGateway(sqlite, [
    'CREATE TABLE Tags (Code text NOT NULL PRIMARY KEY ON CONFLICT IGNORE, Label text)',
    "INSERT INTO Tags VALUES ('a', 'old')",
  ])

  it.each([
    'createTag(input: { code: "a", label: "new" })',
    'createTags(input: [{ code: "b", label: "1" }, { code: "b", label: "2" }])',
  ])('does not pass off another row as the one that %s sent', async (field) => {
    const { code, transaction } = await api.ask(`mutation { ${field} { label } }`)
    expect([code, transaction?.outcome]).toEqual(['UNIQUE_VIOLATION', 'ROLLED_BACK'])
    expect(await api.direct.query('SELECT Label FROM Tags')).toEqual([{ Label: 'old' }])
  })
})
