import { afterAll, beforeAll, expect, it } from 'vitest'
import { DatabaseRegistry, openDatabase } from '../../index.js'
import type { TestDatabase } from '../support/providers.js'
import { rewritten } from '../support/relayed.js'
import { onEachProvider } from '../support/suites.js'
import { codeOf, eventually, gate, ITEMS, idsIn, insert, useDatabase } from './fixture.js'

onEachProvider('several databases', (provider) => {
  const fixture = useDatabase(provider)
  let second: TestDatabase
  beforeAll(async () => {
    second = await provider.create([ITEMS, 'INSERT INTO Items VALUES (99, 0)'])
  })
  afterAll(() => second.drop())

  it('shares a pool, and so a transaction, between strings that mean the same', async () => {
    const respelled =
      provider.key === 'sqlite' ? fixture.connection.replace(/[^/\\]+$/, './$&') : rewritten(fixture.connection, {})
    const [db, same] = await Promise.all([fixture.open(), fixture.open({}, respelled)])
    await db.transaction(() => insert(same, 1))
    expect(same.stats()).toMatchObject({ opened: 1, commits: 1 })
    await db.close()
    expect(await codeOf(idsIn(db))).toBe('DATABASE_UNAVAILABLE')
    expect(await idsIn(same)).toEqual([1])
    await same.close()
    expect(same.stats().open).toBe(0)
  })

  it('refuses the first read of a stream whose database has closed, though its pool lives on', async () => {
    const [db, same] = [await fixture.open(), await fixture.open()]
    const rows = db.stream('SELECT Id FROM Items')
    await db.close()
    expect(await codeOf(rows.next())).toBe('DATABASE_UNAVAILABLE')
    expect(await idsIn(same)).toEqual([])
  })

  it('gives another database a pool of its own', async () => {
    const [db, other] = [await fixture.open(), await fixture.open({}, second.connection)]
    expect(await idsIn(other)).toEqual([99])
    expect(db.stats().statements).toBe(0)
  })

  it('adds, finds and removes databases by name', async () => {
    await using registry = new DatabaseRegistry()
    const shop = await registry.add('shop', fixture.connection)
    await registry.add('archive', second.connection)
    expect(registry.get()).toBe(shop)
    expect(await idsIn(registry.get('archive'))).toEqual([99])
    expect(() => registry.get('archiv')).toThrow(/"archiv".*archive/)
    await expect(registry.add('shop', ':memory:')).rejects.toThrow(/exists already/)
    await registry.remove('shop')
    expect(registry.names()).toEqual(['archive'])
    expect(shop.stats().open).toBe(0)
  })

  it('sends new work to a replacement while the old pool drains', async () => {
    await using registry = new DatabaseRegistry()
    const db = await registry.add('shop', fixture.connection)
    const [begun, proceed] = [gate(), gate()]
    const scope = db.transaction(async () => {
      await insert(db, 1)
      begun.open()
      await proceed.opened
      await insert(db, 2)
    })
    await begun.opened
    const replacing = registry.replace('shop', second.connection)
    await eventually(() => db.stats().inUse).toBe(0)
    expect(await idsIn(db)).toEqual([99])
    proceed.open()
    await Promise.all([scope, replacing])
    expect(await fixture.stored()).toEqual([1, 2])
  })

  it('never follows a later scope back to the database that was replaced', async () => {
    await using registry = new DatabaseRegistry()
    const db = await registry.add('shop', fixture.connection)
    const stillOnOld = await fixture.open()
    await registry.replace('shop', second.connection)
    expect(await codeOf(stillOnOld.transaction(() => insert(db, 1)))).toBe('ESCALATION_REFUSED')
  })

  it('keeps the old pool when the replacement cannot be opened', async () => {
    await using registry = new DatabaseRegistry()
    const db = await registry.add('shop', second.connection)
    await expect(registry.replace('shop', 'missing.sqlite')).rejects.toThrow(/no file/)
    expect(await idsIn(db)).toEqual([99])
  })
})

it('closes a database that was still being added', async () => {
  const registry = new DatabaseRegistry()
  const adding = registry.add('late', ':memory:')
  await registry.close()
  expect((await adding).stats().open).toBe(0)
})

it('keeps its databases when it is given a bad deadline', async () => {
  await using registry = new DatabaseRegistry()
  await registry.add('shop', ':memory:')
  expect(await codeOf(registry.remove('shop', { timeoutMs: -1 }))).toBe('BAD_USER_INPUT')
  expect(await codeOf(registry.close({ timeoutMs: -1 }))).toBe('BAD_USER_INPUT')
  expect(await registry.get('shop').query('SELECT 1 AS a')).toEqual([{ a: 1 }])
})

it('makes each :memory: a database of its own, seen by all its connections', async () => {
  await using one = await openDatabase(':memory:')
  await using other = await openDatabase(':memory:')
  await one.execute(ITEMS)
  await using _first = await one.connect()
  expect(await idsIn(one)).toEqual([])
  expect(await codeOf(idsIn(other))).toBe('DATABASE_ERROR')
})
