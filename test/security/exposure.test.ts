import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { getIntrospectionQuery } from 'graphql'
import { describe, expect, it, onTestFinished } from 'vitest'
import type { Config } from '../../index.js'
import { sendRaw } from '../http/raw.js'
import { startServing } from '../support/command.js'
import { serve, useGateway } from '../support/gateway.js'
import { sqlite } from '../support/providers.js'
import { onEachProvider } from '../support/suites.js'
import { bearer, SECRET, sign, signedIn } from './tokens.js'

const DDL = [
  "CREATE TABLE Notes (Id int PRIMARY KEY, Title varchar(40) UNIQUE CHECK (Title <> 'hush-check'))",
  "INSERT INTO Notes VALUES (1, 'hush-stored')",
]

const extend: Config['extend'] = (builder, { db }) =>
  builder.queryFields((t) => ({
    badSql: t.int({ resolve: () => db.execute("SELECT 'hush-literal' FROM NoSuchTable").then(() => 0) }),
    broken: t.int({ resolve: () => Promise.reject(new Error('hush-thrown')) }),
    sneakyWrite: t.int({ resolve: () => db.execute('DELETE FROM Notes').then(() => 0) }),
  }))

onEachProvider('what leaves the gateway', (provider) => {
  const notes = useGateway(provider, DDL, { trace: false, readOnly: true, extend })

  it('holds no SQL, stack or cause without trace', async () => {
    const { text } = await sendRaw(notes.url, {
      body: JSON.stringify({ query: '{ badSql broken notes { totalCount } }' }),
    })
    const codes = JSON.parse(text).errors.map(({ extensions }: { extensions: { code: string } }) => extensions.code)
    expect(codes.sort()).toEqual(['DATABASE_ERROR', 'INTERNAL_SERVER_ERROR'])
    expect(text).not.toMatch(/hush|select|NoSuchTable|\.ts:|stack/i)
  })

  it('holds them with trace', async () => {
    const traced = await serve(notes.connection, { extend })
    onTestFinished(traced.close)
    expect(JSON.stringify(await traced.ask('{ badSql broken }'))).toMatch(/hush-thrown.*\.ts:.*NoSuchTable/)
  })

  it('is no write under readOnly, generated or hand-written', async () => {
    expect(notes.gateway.schema.getMutationType()).toBeUndefined()
    for (const query of [
      'mutation { deleteNote(id: 1) { id } }',
      'mutation { beginTransaction { id } }',
      '{ sneakyWrite }',
    ]) {
      expect((await notes.ask(query)).errors).toMatchObject([
        { message: expect.stringMatching(/read-only/), extensions: { code: 'FORBIDDEN' } },
      ])
    }
    expect(await notes.direct.query('SELECT Id FROM Notes')).toEqual([{ Id: 1 }])
  })

  it('holds no secret, token or value in the log', async () => {
    const cwd = mkdtempSync(join(tmpdir(), 'scopegate-log-'))
    onTestFinished(() => rmSync(cwd, { recursive: true }))
    writeFileSync(
      join(cwd, 'scopegate.config.js'),
      `export default { auth: { secret: 'env:JWT_SECRET', sessionContext: { user: 'sub' } }, roles: { admin: '*' },
        log: { level: 'debug', slowStatementMs: 1 }, transactions: { idempotency: true },
        extend: (builder, { db }) => builder.queryFields((t) => ({
          cast: t.int({ args: { v: t.arg.string() }, resolve: (_, { v }) =>
            db.query("SELECT CAST(@v AS int) + ${provider === sqlite ? "json_extract('{}', @v)" : '1'} AS n, 'hush-literal' AS m", { v }) }),
          parse: t.int({ args: { v: t.arg.string() }, resolve: (_, { v }) => JSON.parse(v) }),
          big: t.int({ args: { v: t.arg.string() }, resolve: (_, { v }) => BigInt(v) }),
          echo: t.int({ args: { v: t.arg.string() }, resolve: (_, { v }) => v }),
        })) }`,
    )
    const command = await startServing([], { cwd, env: { DATABASE_URL: notes.connection, JWT_SECRET: SECRET } })
    onTestFinished(async () => void (await command.stop('SIGKILL')))
    const token = await sign({ role: 'admin', sub: 'hush-claim' })
    const headers = { ...bearer(token), 'idempotency-key': 'hush-key' }
    const create = 'mutation($v: String) { createNote(input: { id: 2, title: $v }) { id } }'
    const answers = [
      await command.ask(create, { v: 'hush-stored' }, headers),
      await command.ask(create, { v: 'hush-check' }, headers),
      await command.ask(create, { v: 'hush-long'.repeat(9) }, headers),
      await command.ask('{ note(id: "hush-inline") { id } }', {}, headers),
      await command.ask('{ "hush-syntax" }', {}, headers),
      await command.ask('{ __typename }', {}, bearer('hush.hush.hush')),
      await command.ask('{ cast(v: "hush-cast") }', {}, headers),
      await command.ask('{ parse(v: "hush\\n   at hush-line") big(v: "hush-big") echo(v: "hush-echo") }', {}, headers),
    ]
    await sendRaw(`${command.url}?query=hush-url`, { method: 'GET' })
    await sendRaw(command.url, { body: 'hush-body' })
    await command.stop()

    expect(answers.filter(({ code }) => code === undefined)).toEqual([])
    expect(JSON.stringify(answers[0]?.errors)).not.toContain('hush')
    const log = command.output.stderr + command.output.stdout
    expect(log).toMatch(/UNIQUE_VIOLATION.*A request failed/s)
    const password = /(?:password|pwd)=([^;]+)/i.exec(notes.connection)?.[1] ?? SECRET
    expect(log.split('\n').filter((line) => line.includes('hush'))).toEqual([])
    expect([SECRET, token, password].map((secret) => log.includes(secret))).toEqual([false, false, false])
  })
})

describe('the schema', () => {
  const notes = useGateway(sqlite, DDL, { introspection: false, graphiql: false })
  const misspellings: [string, object?][] = [
    ['{ note(id: 1) { titel } }'],
    ['{ notes(wher: {}) { totalCount } }'],
    ['{ notes(where: { titel: {} }) { totalCount } }'],
    ['{ notes(orderBy: [{ id: ASK }]) { totalCount } }'],
    ['query($w: NoteWher) { notes(where: $w) { totalCount } }'],
    ['query($w: NoteWhere) { notes(where: $w) { totalCount } }', { w: { titel: {} } }],
    ['query($o: [NoteOrderBy!]) { notes(orderBy: $o) { totalCount } }', { o: { id: 'ASK' } }],
  ]

  it('cannot be read with introspection off', async () => {
    for (const query of [
      getIntrospectionQuery(),
      '{ ...F } fragment F on Query { t: __type(name: "Note") { name } }',
    ]) {
      expect(await notes.ask(query)).toMatchObject({ code: 'FORBIDDEN', data: undefined })
    }
    expect(await notes.data('{ __typename }')).toEqual({ __typename: 'Query' })
  })

  it('is suggested from only to a caller who may read it', async () => {
    const guarded = await serve(notes.connection, { auth: { secret: SECRET }, roles: { reader: {} } })
    onTestFinished(guarded.close)
    const reader = await signedIn({ role: 'reader' })
    for (const [query, variables] of misspellings) {
      const answers = [
        await guarded.ask(query, variables, reader),
        await guarded.ask(query, variables),
        await notes.ask(query, variables),
      ]
      expect(answers.map(({ errors }) => errors?.[0]?.message.includes('Did you mean'))).toEqual([true, false, false])
    }
    const callers = [reader, await signedIn({ role: 'unknown' }), {}]
    const answers = await Promise.all(
      callers.map((headers) => guarded.ask('{ __schema { description } }', {}, headers)),
    )
    expect(answers.map(({ status, code }) => [status, code])).toEqual([
      [200, undefined],
      [200, 'FORBIDDEN'],
      [401, 'UNAUTHENTICATED'],
    ])
  })

  it('has no page with GraphiQL off', async () => {
    for (const path of ['/', '/graphql']) {
      const page = await sendRaw(new URL(path, notes.url), { method: 'GET', headers: { accept: 'text/html' } })
      expect(page.status).toBe(404)
    }
    const mixed = await sendRaw(notes.url, { method: 'GET', headers: { accept: 'TEXT/HTML, */*' } })
    expect(mixed.text).not.toMatch(/<html/i)
  })
})
