import assert from 'node:assert/strict'
import { setTimeout as delay } from 'node:timers/promises'
import { type Database, type Extend, sql } from '../../../index.js'
import { isBabelfish } from '../../support/providers.js'
import { assertFailed, balanceOf, deposit, type Play, throughGateway } from '../scenario.js'

/** PostgreSQL looks for a deadlock once, a second into a wait. After that, only a later waiter can be the victim. */
const PAST_DEADLOCK_CHECK_MS = 2500

let meanwhile: () => Promise<void>

/** `meanwhile` lets the rival act in the middle of the gateway's transaction. */
const extend: Extend = (builder) =>
  builder.mutationField('meanwhile', (t) => t.boolean({ resolve: () => meanwhile().then(() => true) }))

function touch(db: Database, accountId: number): Promise<unknown> {
  return db.execute(sql`UPDATE Accounts SET Balance = Balance + 10 WHERE AccountId = ${accountId}`)
}

/** Resolves once the rival's transaction holds the row. Its `rest` runs, and commits, when `finish` is called. */
async function hold(rival: Database, accountId: number, rest?: () => Promise<unknown>): Promise<() => Promise<void>> {
  let carryOn: () => void
  const told = new Promise<void>((resolve) => {
    carryOn = resolve
  })
  return new Promise((holding, failed) => {
    const ended: Promise<void> = rival.transaction(async () => {
      if (!(await isBabelfish())) await rival.execute('SET DEADLOCK_PRIORITY HIGH')
      await touch(rival, accountId)
      holding(() => {
        carryOn()
        return ended
      })
      await told
      await rest?.()
    })
    ended.catch(failed)
  })
}

async function deadlock(play: Play): Promise<void> {
  let finish: (() => Promise<void>) | undefined
  let finished: Promise<void> | undefined
  await play.backstage(async ({ rival }) => {
    finish = await hold(rival, 10, () => touch(rival, 9))
  })
  meanwhile = () =>
    play.backstage(() => {
      finished = finish?.()
      return delay(PAST_DEADLOCK_CHECK_MS)
    })
  assertFailed(await play.ask(`mutation { ${deposit(9)} meanwhile ${deposit(10)} }`), 'DEADLOCK')
  await finished
  assert.equal(await balanceOf(play, 9), 110)
}

async function snapshotConflict(play: Play): Promise<void> {
  meanwhile = () =>
    play.backstage(({ rival }) => rival.transaction(() => touch(rival, 12), { propagation: 'suppress' }))
  const mutation = `mutation @transaction(isolation: SNAPSHOT) { ${deposit(11)} meanwhile ${deposit(12)} }`
  assertFailed(await play.ask(mutation), 'SERIALIZATION_FAILURE')
  assert.equal(await balanceOf(play, 11), 100)
}

/** The server's own time limit. One of the gateway's would make the conversation depend on the machine's speed. */
async function lockTimeout({ backstage, gateway: { db } }: Play): Promise<void> {
  let finish: (() => Promise<void>) | undefined
  await backstage(async ({ rival }) => {
    finish = await hold(rival, 13)
  })
  const waiting = db.execute('SET LOCK_TIMEOUT 50; UPDATE Accounts SET Balance = 0 WHERE AccountId = 13')
  await assert.rejects(waiting, { code: 'TIMEOUT', message: /lock/ }).finally(finish)
}

export const races = throughGateway('races', { extend }, async (play) => {
  await deadlock(play)
  await snapshotConflict(play)
  await lockTimeout(play)
})
