import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { Cursors } from '../../resolvers/cursors.js'
import { useGateway } from '../support/gateway.js'
import { onEachProvider } from '../support/suites.js'
import { COLUMNS, ITEMS } from './items.js'

const cursorValue = fc.oneof(
  fc.constant(null),
  fc.boolean(),
  fc.double({ noNaN: true, noDefaultInfinity: true }).map((number) => number + 0),
  fc.string({ unit: 'binary' }),
)

describe('the cursor parser', () => {
  const cursors = new Cursors('Item keyset id')

  it('reads back what it wrote, and refuses it after any edit', () => {
    const edit = fc.tuple(fc.nat(), fc.nat(3), fc.string({ unit: 'binary', maxLength: 3 }))
    fc.assert(
      fc.property(fc.array(cursorValue), edit, (values, [place, removed, added]) => {
        const cursor = cursors.encode(values)
        expect(cursors.decode(cursor)).toEqual(values)
        const at = place % (cursor.length + 1)
        const edited = cursor.slice(0, at) + added + cursor.slice(at + removed)
        fc.pre(edited !== cursor)
        expect(() => cursors.decode(edited)).toThrow(expect.objectContaining({ code: 'BAD_USER_INPUT' }))
      }),
      { seed: 1, numRuns: 1000 },
    )
  })
})

onEachProvider('foreign and damaged cursors', (provider) => {
  const api = useGateway(provider, ITEMS)
  const after = (list: string, args: string, cursor: string) =>
    api.ask(`query ($cursor: String) { ${list}(after: $cursor, ${args}) { nodes { __typename } } }`, { cursor })

  it('refuses a cursor of another sort or list before any SQL is sent', async () => {
    const { items } = await api.data('{ items(first: 1, orderBy: [{ size: ASC }]) { pageInfo { endCursor } } }')
    const cursor = items.pageInfo.endCursor
    expect((await after('items', 'orderBy: [{ size: ASC }]', cursor)).errors).toBeUndefined()
    for (const [list, args, text] of [
      ['items', '', cursor],
      ['items', 'orderBy: [{ size: DESC }]', cursor],
      ['items', 'orderBy: [{ bin: { size: ASC } }]', cursor],
      ['bins', 'orderBy: [{ size: ASC }]', cursor],
      ['sizes', 'orderBy: [{ size: ASC }]', cursor],
      ['items', 'orderBy: [{ size: ASC }]', cursor.slice(0, -1)],
      ['items', '', ''],
    ]) {
      expect(await after(list, args, text)).toMatchObject({ code: 'BAD_USER_INPUT', sql: [] })
    }
  })

  it('answers or refuses a cursor with a right checksum and any content, and never fails', async () => {
    const plausible = fc.constantFrom(
      ...Object.values(COLUMNS).flatMap(({ values }) => values),
      't',
      'x0',
      'n',
      2 ** 40,
    )
    const content = fc.tuple(fc.oneof(plausible, cursorValue, fc.constant([])), fc.oneof(fc.nat(40), plausible))
    const outcomes = new Set<string | undefined>()
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...Object.keys(COLUMNS)), content, async (column, values) => {
        const cursor = new Cursors(`Item keyset ${column},id`).encode(values as never)
        const { code, errors } = await after('items', `orderBy: [{ ${column}: ASC }]`, cursor)
        expect([undefined, 'BAD_USER_INPUT'], errors?.[0]?.message).toContain(code)
        outcomes.add(code)
      }),
      { seed: 2, numRuns: 200 },
    )
    expect(outcomes.size).toBe(2)
  })

  it('takes only whole positions in the cursor of a view', async () => {
    const cursors = new Cursors('Size offset size,flag')
    for (const values of [[-1], [1.5], ['1'], [], [1, 2], [2 ** 53]]) {
      expect((await after('sizes', '', cursors.encode(values))).code).toBe('BAD_USER_INPUT')
    }
    const far = await after('sizes', 'offset: 2147483647', cursors.encode([2147483647]))
    expect(far.data).toEqual({ sizes: { nodes: [] } })
  })
})
