import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, beforeEach, expect, it } from 'vitest'
import { AS_JSON, type RawAnswer, sendRaw } from '../http/raw.js'
import { SECRET, signedIn } from '../security/tokens.js'
import { type ServingCommand, startServing } from '../support/command.js'
import { sqlite, type TestDatabase } from '../support/providers.js'
import { onEachProvider } from '../support/suites.js'
import { aliased, BLURB_KEY, INSERT, LIBRARY, readings, repeat } from './data.js'

/** What is sent, and the setting or the code that refuses it. */
type Case = [title: string, refusal: string, body: () => string | string[]]

const MEGA = 1_000_000
const json = (query: string, variables?: object) => JSON.stringify({ query, variables })
const FILTERED = 'query($v: BookWhere) { books(where: $v) { totalCount } }'
const withVariable = (query: string, value: string) => `{"query":"${query}","variables":{"v":${value}}}`
const list = (count: number, item: string) => `[${`${item},`.repeat(count - 1)}${item}]`
const underBooks = (selection: string, first = 1000) => `books(first: ${first}) { nodes { ${selection} } }`
const fannedOut = (selection: string, first: number) =>
  `{ ${underBooks(`author { ${underBooks(selection)} }`, first)} }`
const doubling = (levels: number, last: string) =>
  `{ ...F0 } ${repeat(levels, (at) => `fragment F${at} on Query { ...F${at + 1} ...F${at + 1} }`)} fragment F${levels} on Query { ${last} }`

const REQUESTS: Case[] = [
  ['a huge body', 'limits.bodyBytes', () => ' '.repeat(12 * MEGA)],
  ['a huge body in chunks', 'limits.bodyBytes', () => Array(12).fill(' '.repeat(MEGA))],
  ['millions of empty objects', 'limits.values', () => withVariable(FILTERED, `{"or":${list(3 * MEGA, '{}')}}`)],
  ['as many empty objects as fit', 'limits.filterTerms', () => withVariable(FILTERED, `{"or":${list(249_000, '{}')}}`)],
  ['deep JSON', 'limits.filterDepth', () => withVariable(FILTERED, '['.repeat(4 * MEGA) + ']'.repeat(4 * MEGA))],
  [
    'a deep literal',
    'limits.filterDepth',
    () => json(`{ books(where: ${'{not:'.repeat(900)}{}${'}'.repeat(900)}) { totalCount } }`),
  ],
  ['a deep selection', 'limits.depth', () => json('{a'.repeat(50_000) + '}'.repeat(50_000))],
  ['millions of tokens', 'limits.tokens', () => json(`{ ${'a '.repeat(4 * MEGA)} }`)],
  ['as many tokens as fit', 'limits.fields', () => json(`{ ${'a '.repeat(249_000)} }`)],
  ['millions of comments', 'limits.tokens', () => json(`${'#\n'.repeat(3 * MEGA)} { __typename }`)],
  ['millions of escapes', 'limits.tokens', () => json(`{ a(b: "${'\\n'.repeat(3 * MEGA)}") }`)],
  ['fragments that double', 'limits.fields', () => json(doubling(40, '__typename'))],
  ['thousands of repeated fields', 'limits.fields', () => json(`{ ${'book(id: 1) { id } '.repeat(5000)} }`)],
  ['as many repeated fields as fit', 'limits.fields', () => json(`{ ${'__typename '.repeat(2000)} }`)],
  ['a repeated argument', 'GRAPHQL_VALIDATION_FAILED', () => json(`{ book(${'id: 1\n'.repeat(60_000)}) { id } }`)],
  ['a very long field name', 'GRAPHQL_VALIDATION_FAILED', () => json(`{ ${'a'.repeat(10 * MEGA)} }`)],
  ['a very long input name', 'BAD_USER_INPUT', () => withVariable(FILTERED, `{"${'a'.repeat(10 * MEGA)}":1}`)],
  ['a very long number', 'BAD_USER_INPUT', () => withVariable(FILTERED, `{"id":{"eq":1${'0'.repeat(10 * MEGA)}1}}`)],
  [
    'many faults beside a long text',
    'BAD_USER_INPUT',
    () =>
      withVariable(FILTERED, `{${repeat(50, (at) => `"x${at}":1`, ',')},"title":{"eq":"€${'a'.repeat(10 * MEGA)}"}}`),
  ],
  ['a very long alias', 'limits.aliases', () => json(`{ __schema { types { ${'a'.repeat(9 * MEGA)}: name } } }`)],
  [
    'many copies of the schema',
    'limits.aliases',
    () => json(`{ __schema { types { fields { ${aliased(400, 'name')} } } } }`),
  ],
  [
    'a long list under many aliases',
    'limits.values',
    () =>
      withVariable(
        `query($v: BookWhere) { ${aliased(400, 'books(where: $v) { totalCount }')} }`,
        `{"id":{"in":${list(400_000, '1')}}}`,
      ),
  ],
  [
    'a long text under many aliases',
    'limits.bodyBytes',
    () =>
      json(`query($v: String) { ${aliased(400, 'authors(where: { bio: { eq: $v } }) { totalCount }')} }`, {
        v: 'x'.repeat(5 * MEGA),
      }),
  ],
  [
    'a long literal in a fragment that is spread often',
    'limits.values',
    () =>
      json(
        `{ ${aliased(400, 'author(id: 1) { ...F }')} } fragment F on Author { books(where: { id: { in: ${list(50_000, '1')} } }) { totalCount } }`,
      ),
  ],
]

const RESPONSES: Case[] = [
  [
    'a thousand rows that fan out into a billion',
    'limits.rows',
    () => json(fannedOut(`author { ${underBooks('id')} }`, 1000)),
  ],
  ['a relation under many aliases', 'limits.rows', () => json(fannedOut(aliased(400, 'author { id }'), 8))],
  ['a column under many aliases', 'limits.responseBytes', () => json(fannedOut(aliased(490, 'id'), 90))],
  ['one long text for each of many rows', 'limits.responseBytes', () => json(`{ ${underBooks('author { bio }')} }`)],
  ['a page of long texts', 'limits.responseBytes', () => json('{ blurbs(first: 500) { nodes { bio } } }')],
  [
    'a long literal for each of many rows',
    'limits.values',
    () => json(fannedOut(`author { books(where: { id: { in: ${list(50_000, '1')} } }) { totalCount } }`, 30)),
  ],
]

const refusalOf = ({ error }: RawAnswer) => error?.setting ?? error?.code

onEachProvider('with a heap of 384 MB', (provider) => {
  let database: TestDatabase
  let cwd: string
  let command: ServingCommand | undefined

  beforeAll(async () => {
    database = await provider.create(LIBRARY)
    cwd = mkdtempSync(join(tmpdir(), 'scopegate-heap-'))
    const config = {
      databases: { main: { connection: 'env:DATABASE_URL', ...BLURB_KEY } },
      auth: { secret: SECRET },
      roles: { anonymous: '*', reader: { Book: { read: true }, Author: { read: { columns: ['id'] } } } },
      // On a busy machine a deadline must not come before the limit under test.
      transactions: { timeoutMs: 120_000 },
    }
    writeFileSync(join(cwd, 'scopegate.config.json'), JSON.stringify(config))
  })
  // One process takes every case, unless a case has ended it.
  beforeEach(async () => {
    if (command && command.child.exitCode === null && command.child.signalCode === null) return
    const env = { DATABASE_URL: database.connection }
    command = await startServing([], { cwd, env, nodeFlags: ['--max-old-space-size=384'] })
  })
  afterAll(async () => {
    await command?.stop('SIGKILL')
    rmSync(cwd, { recursive: true })
    await database.drop()
  })

  const send = (body: string | string[], headers = {}) =>
    sendRaw(command?.url ?? '', { body, headers: { ...AS_JSON, ...headers } })
  const expectAlive = async () => expect(await command?.data('{ book(id: 1) { id } }')).toEqual({ book: { id: 1 } })

  // Those that are refused before any statement are the same on every provider.
  it.each(provider === sqlite ? [...REQUESTS, ...RESPONSES] : RESPONSES)(
    'refuses %s with %s, alone and several at once',
    async (_title, refusal, make) => {
      const body = make()
      const alone = await send(body)
      expect([refusalOf(alone), alone.status === 503]).toEqual([refusal, false])
      const together = await Promise.all([1, 2, 3].map(() => send(body)))
      for (const answer of together) if (answer.status !== 503) expect(refusalOf(answer)).toBe(refusal)
      await expectAlive()
    },
    180_000,
  )

  it('ends a request in which a field is refused on row after row', async () => {
    const query = `${'\n'.repeat(30_000)}${fannedOut('author { name }', 90)}`
    const { text } = await send(json(query), await signedIn({ role: 'reader' }))
    expect(JSON.parse(text)).toMatchObject({ data: null, errors: [{ extensions: { code: 'FORBIDDEN' } }] })
    await expectAlive()
  })

  it('keeps no response with the document that asked for it', async () => {
    for (const name of 'ABCDEF') {
      expect((await send(json(`query ${name} ${fannedOut(aliased(490, 'id'), 3)}`))).error).toBeUndefined()
    }
  }, 180_000)

  it('serves or sheds the largest responses and inserts at once, and serves each alone', async () => {
    const bodies = [
      json(fannedOut(aliased(18, 'id'), 98)),
      json(fannedOut('author { name }', 49)),
      json(INSERT, { rows: readings(10_000) }),
    ]
    const together = await Promise.all([...bodies, ...bodies].map((body) => send(body)))
    expect(together.filter(({ status, error }) => error && status !== 503)).toEqual([])
    for (const body of bodies) expect((await send(body)).error).toBeUndefined()
  }, 180_000)
})
