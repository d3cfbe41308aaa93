import assert from 'node:assert/strict'
import { openDatabase } from '../../../index.js'
import { assertFailed, balanceOf, deposit, type Scenario, throughGateway } from '../scenario.js'

const REFUSED: [code: string, field: string][] = [
  ['UNIQUE_VIOLATION', 'createTeam(input: { teamId: 9, code: "RED" }) { code }'],
  ['FOREIGN_KEY_VIOLATION', 'createPlayer(input: { teamId: 99, name: "Lost" }) { name }'],
  ['FOREIGN_KEY_VIOLATION', 'deleteTeam(teamId: 1) { code }'],
  ['CHECK_VIOLATION', deposit(6, -101)],
  ['NOT_NULL_VIOLATION', 'executeAddNameless { returnValue }'],
  ['BAD_USER_INPUT', 'executeRecode(code: "far too long for it") { returnValue }'],
  ['BAD_USER_INPUT', deposit(6, 2_147_483_647)],
  ['NOT_FOUND', deposit(99)],
  ['CONFLICT', 'deleteAccount(accountId: 6, where: { balance: { eq: 0 } }) { balance }'],
  ['TOO_MANY_ROWS', 'deleteAccounts(where: { accountId: { lte: 6 } }, maxRows: 1) { count }'],
  ['PROCEDURE_ERROR', 'executeObjectLoudly { returnValue }'],
  ['DATABASE_ERROR', 'executeShareOut(among: 0) { returnValue }'],
  ['TRANSACTION_ABORTED', `${deposit(6)} executeLeaveOpen { returnValue }`],
]

export const errors = throughGateway('errors', {}, async (play) => {
  for (const [code, field] of REFUSED) assertFailed(await play.ask(`mutation { ${field} }`), code)
  assert.equal(await balanceOf(play, 6), 100)
})

export const forbidden: Scenario = {
  ...throughGateway('forbidden', {}, async (play) => {
    assert.equal(play.gateway.schema.getType('Team'), undefined)
    assertFailed(await play.ask(`mutation { ${deposit(7)} }`), 'FORBIDDEN')
    assert.equal(await balanceOf(play, 7), 100)
  }),
  restricted: true,
}

export const refusedLogin: Scenario = {
  name: 'refused-login',
  async run({ connection }) {
    for (const [change, message] of [
      ['Password=not-the-one', /refused the login/],
      ['Database=scopegate_absent', /does not exist/],
    ] as const) {
      const opening = openDatabase(`${connection};ConnectRetryCount=0;${change}`)
      await assert.rejects(opening, { code: 'DATABASE_UNAVAILABLE', message })
    }
  },
}

export const lostConnection = throughGateway('lost-connection', {}, async (play) => {
  await play.backstage(({ relay }) => {
    relay.fault = ({ text }) => (text.includes('UPDATE') ? 'dropRequest' : undefined)
  })
  assertFailed(await play.ask(`mutation { ${deposit(8)} }`), 'DATABASE_UNAVAILABLE')
  await play.backstage(({ relay }) => {
    relay.fault = ({ kind }) => (kind === 'commit' ? 'dropReply' : undefined)
  })
  assertFailed(await play.ask(`mutation { ${deposit(8)} }`), 'COMMIT_UNKNOWN', 'UNKNOWN')
  assert.equal(await balanceOf(play, 8), 101)
})
