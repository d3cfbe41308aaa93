import { afterAll, beforeAll, beforeEach, expect, it } from 'vitest'
import { serve, type TestGateway } from '../support/gateway.js'
import { relayed } from '../support/relayed.js'
import { onLiveServer } from '../support/suites.js'
import type { Fault, Relay } from '../support/tds/relay.js'
import { begin, create, failedWith, HOOKS, useItems } from './fixture.js'

const LOST_COMMITS = [
  ['dropReply', [1]],
  ['dropRequest', []],
] as const
const CONFIG = { transactions: { idempotency: true } }
const KEY = { 'idempotency-key': 'lost' }
const WRITE = `mutation { ${create(1)} ${HOOKS} }`

onLiveServer('a lost connection', (provider) => {
  const items = useItems(provider, CONFIG)
  let link: { relay: Relay; connection: string }
  let client: TestGateway
  beforeAll(async () => {
    link = await relayed(items.connection)
    client = await serve(link.connection, { ...CONFIG, extend: items.stage.extend })
  })
  beforeEach(() => link.relay.refuse(false))
  afterAll(() => client.close().finally(link.relay.close))

  function breakOnce(fault: Fault, matches = ({ kind }) => kind === 'commit') {
    link.relay.fault = (request) => {
      if (!matches(request)) return undefined
      link.relay.fault = undefined
      return fault
    }
  }

  it.each(LOST_COMMITS)('at the commit (%s) is COMMIT_UNKNOWN, and is not retried', async (fault, stored) => {
    breakOnce(fault)
    const answer = await client.ask(WRITE)
    expect(answer).toMatchObject(failedWith('COMMIT_UNKNOWN', 'UNKNOWN'))
    expect(answer.transaction.attempts).toBe(1)
    expect(await items.stored()).toEqual(stored)
    expect(items.stage.events).toEqual([])
  })

  it.each(LOST_COMMITS)('at the commit (%s) is settled by sending the key again', async (fault, stored) => {
    breakOnce(fault)
    expect(await client.ask(WRITE, {}, KEY)).toMatchObject(failedWith('COMMIT_UNKNOWN', 'UNKNOWN'))
    const { data, transaction } = await client.ask(WRITE, {}, KEY)
    expect(data.item1).toEqual({ id: 1 })
    expect([transaction.outcome, transaction.replayed ?? false]).toEqual(['COMMITTED', stored.length === 1])
    expect(await items.stored()).toEqual([1])
  })

  it.each(LOST_COMMITS)('at commitTransaction (%s) is UNKNOWN, and remembered as that', async (fault, stored) => {
    const open = await begin(client)
    await open.ask(WRITE)
    breakOnce(fault)
    expect(await open.commit()).toMatchObject(failedWith('COMMIT_UNKNOWN', 'UNKNOWN'))
    expect(await open.rollback()).toMatchObject(failedWith('TRANSACTION_CLOSED', 'UNKNOWN'))
    expect(await items.stored()).toEqual(stored)
  })

  it("right behind the commit's reply is COMMITTED", async () => {
    breakOnce('dropAfterReply')
    expect((await client.ask(WRITE)).transaction).toEqual({ outcome: 'COMMITTED', attempts: 1 })
    expect(link.relay.fault).toBeUndefined()
    expect(await items.stored()).toEqual([1])
  })

  it('before the commit is a known rollback', async () => {
    breakOnce('dropReply', ({ kind }) => kind === 'rpc')
    expect(await client.ask(WRITE)).toMatchObject(failedWith('DATABASE_UNAVAILABLE', 'ROLLED_BACK'))
    expect(await items.stored()).toEqual([])
    expect(items.stage.events).toEqual([])
  })

  it('between the requests of an interactive transaction never lets the rest commit', async () => {
    const open = await begin(client)
    await open.ask(WRITE)
    link.relay.dropAll()
    expect(await open.ask(`mutation { ${create(2)} }`)).toMatchObject(failedWith('DATABASE_UNAVAILABLE', 'ROLLED_BACK'))
    expect(await open.commit()).toMatchObject(failedWith('TRANSACTION_CLOSED', 'ROLLED_BACK'))
    expect(await items.stored()).toEqual([])
  })

  it('at beginTransaction costs only another connection', async () => {
    breakOnce('dropRequest', ({ kind }) => kind === 'begin')
    const open = await begin(client)
    await open.ask(WRITE)
    await open.commit()
    expect(link.relay.fault).toBeUndefined()
    expect(await items.stored()).toEqual([1])
  })

  it('before a key is claimed is UNKNOWN, since an earlier request may have committed', async () => {
    await client.data(WRITE, {}, KEY)
    link.relay.refuse(true)
    link.relay.dropAll()
    expect(await client.ask(WRITE, {}, KEY)).toMatchObject(failedWith('DATABASE_UNAVAILABLE', 'UNKNOWN'))
    link.relay.refuse(false)
    expect((await client.ask(WRITE, {}, KEY)).transaction).toMatchObject({ outcome: 'COMMITTED', replayed: true })
  })
})
