import assert from 'node:assert/strict'
import { sql } from '../../../index.js'
import { assertFailed, balanceOf, deposit, throughGateway } from '../scenario.js'

export const commit = throughGateway('commit', {}, async (play) => {
  const { ask, data } = play
  const transfer = await ask(`mutation { ${deposit(1, -30)} ${deposit(2, 30)} }`)
  assert.deepEqual(transfer.data, { account1: { balance: 70 }, account2: { balance: 130 } })
  assert.deepEqual(transfer.transaction, { outcome: 'COMMITTED', attempts: 1 })
  assert.equal(await balanceOf(play, 2), 130)

  const { createTeam } = await data(`mutation { createTeam(input: { teamId: 3, code: "GREEN",
    players: [{ name: "Eve" }, { name: "Flo", goals: 1 }] }) { players { nodes { name goals } } } }`)
  assert.deepEqual(createTeam.players.nodes, [
    { name: 'Eve', goals: 0 },
    { name: 'Flo', goals: 1 },
  ])
  const bulk = await data(`mutation {
    createAccounts(input: [{ accountId: 102, balance: 2 }, { accountId: 101, balance: 1 }]) { accountId }
    upsertAccount(input: { accountId: 101, balance: 5 }) { balance }
    updateAccounts(where: { accountId: { gt: 100 } }, increment: { balance: 1 }, maxRows: 2) { count }
    deleteAccount(accountId: 101) { balance }
    deleteAccounts(where: { accountId: { gt: 100 } }, maxRows: 2) { count } }`)
  assert.deepEqual(bulk, {
    createAccounts: [{ accountId: 102 }, { accountId: 101 }],
    upsertAccount: { balance: 5 },
    updateAccounts: { count: 2 },
    deleteAccount: { balance: 6 },
    deleteAccounts: { count: 1 },
  })
})

export const rollback = throughGateway('rollback', {}, async (play) => {
  assertFailed(await play.ask(`mutation { ${deposit(3, 500)} ${deposit(4, -500)} }`), 'CHECK_VIOLATION')
  const dryRun = await play.ask(`mutation @transaction(isolation: SERIALIZABLE, dryRun: true) { ${deposit(3)} }`)
  assert.deepEqual([dryRun.data, dryRun.transaction?.outcome], [{ account3: { balance: 101 } }, 'ROLLED_BACK'])
  assert.equal(await balanceOf(play, 3), 100)

  const { db } = play.gateway
  const add = (amount: number): Promise<unknown> =>
    db.execute(sql`UPDATE Accounts SET Balance = Balance + ${amount} WHERE AccountId = 4`)
  await db.transaction(async () => {
    await add(1)
    const savepoint = db.transaction(() => add(10).then(() => add(-500)), { propagation: 'nested' })
    await assert.rejects(savepoint, { code: 'CHECK_VIOLATION' })
  })
  assert.equal(await balanceOf(play, 4), 101)
})

export const idempotency = throughGateway('idempotency', { transactions: { idempotency: true } }, async (play) => {
  const send = (amount: number): ReturnType<typeof play.ask> =>
    play.ask(`mutation { ${deposit(5, amount)} }`, {}, { 'idempotency-key': 'recorded' })
  // A key's expiry is a parameter, so the clock has to read the same in a replay.
  const { now } = Date
  Date.now = () => Date.UTC(2030, 0)
  try {
    const [first, again] = [await send(1), await send(1)]
    assert.deepEqual([first.data, again.data], Array(2).fill({ account5: { balance: 101 } }))
    assert.equal(again.transaction?.replayed, true)
    assertFailed(await send(2), 'IDEMPOTENCY_KEY_REUSED')
  } finally {
    Date.now = now
  }
  assert.equal(await balanceOf(play, 5), 101)
})

export const procedure = throughGateway('procedure', {}, async ({ data }) => {
  const answer = await data('mutation { executeTeamReport(teamId: 1) { resultSets output { goals } returnValue } }')
  assert.deepEqual(answer.executeTeamReport, {
    resultSets: [[{ name: 'Ada' }, { name: 'Zoë' }, { name: 'Cy' }], [{ fee: '19.9900' }]],
    output: { goals: 8 },
    returnValue: 7,
  })
})

const SAMPLE = {
  sampleId: '9223372036854775807',
  precise: '-12345678901234567890.123456789012345678',
  price: '922337203685477.5807',
  ratio: 0.1,
  valid: true,
  takenOn: '0001-01-01',
  takenTime: '23:59:59.999999',
  legacy: '1996-07-04T00:00:00.003',
  logged: '2024-02-29T12:00:00.123456',
  zoned: '2024-02-29T23:30:00.25+05:45',
  tag: '6f9619ff-8b86-d011-b42d-00c04fc964ff',
  bytes: 'AP8Q',
  // Longer than a packet, and than nvarchar(4000).
  note: "it's ✓ 𝄞 ".repeat(500),
}

export const values = throughGateway('values', {}, async ({ data }) => {
  const fields = Object.keys(SAMPLE).join(' ')
  const create = `mutation ($input: LabTestSampleCreateInput!) { createLabTestSample(input: $input) { ${fields} } }`
  assert.deepEqual(await data(create, { input: SAMPLE }), { createLabTestSample: SAMPLE })
  const { note: _, ...comparable } = SAMPLE
  const where = Object.fromEntries(Object.entries(comparable).map(([field, eq]) => [field, { eq }]))
  const find = `query ($where: LabTestSampleWhere) { labTestSamples(where: $where) { nodes { ${fields} } } }`
  assert.deepEqual(await data(find, { where }), { labTestSamples: { nodes: [SAMPLE] } })
})
