import { expect, it } from 'vitest'
import type { Extend } from '../../index.js'
import { useGateway } from '../support/gateway.js'
import { onEachProvider } from '../support/suites.js'

const extend: Extend = (builder, { db, loader }) => {
  const insertTwice = loader(async (keys: readonly number[]) => {
    await db.execute('INSERT INTO Items VALUES (1), (1)')
    return keys
  })
  const askTwice = async () => (await db.query('SELECT 1')).length + (await db.query('SELECT 2')).length
  const Steps = builder.objectRef<object>('Steps').implement({
    fields: (t) => ({
      failing: t.int({ nullable: false, resolve: () => insertTwice(1) }),
      sibling: t.int({ nullable: false, resolve: askTwice }),
      path: t.string({ resolve: (_parent, _args, _context, { path }) => JSON.stringify(path) }),
      secret: t.string({ resolve: () => 'hush' }),
    }),
  })
  builder.mutationField('steps', (t) => t.field({ type: Steps, resolve: () => ({}) }))
}

onEachProvider('sibling resolvers', (provider) => {
  const api = useGateway(provider, ['CREATE TABLE Items (Id int NOT NULL PRIMARY KEY)'], { extend })

  it('reports the failure that doomed the transaction, and not its echo', async () => {
    const { errors } = await api.ask('mutation { steps { failing sibling } }')
    expect(errors?.map(({ extensions }) => extensions.code)).toEqual(['UNIQUE_VIOLATION'])
  })

  it("keeps one's data out of the path that another may log", async () => {
    const { steps } = await api.data('mutation { steps { secret path } }')
    expect(JSON.parse(steps.path)).toMatchObject({ key: 'path', prev: { key: 'steps' } })
    expect(steps.path).not.toContain('hush')
  })
})
