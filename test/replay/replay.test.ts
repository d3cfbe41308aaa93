import { readdirSync, statSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { liveServer } from '../support/providers.js'
import { MessageType } from '../support/tds/framing.js'
import { decodePackets, loadRecording } from '../support/tds/recording.js'
import { blankServerNames } from '../support/tds/scrubbing.js'
import { replay } from './replay.js'
import { deposit, RECORDED_DATABASE, recordingFile, throughGateway } from './scenario.js'
import { scenarios } from './scenarios/index.js'
import { commit } from './scenarios/writes.js'
import { leaksIn, payloadsOf, secretsIn } from './secrets.js'

const LARGEST_RECORDING_BYTES = 64 * 1024
const folder = new URL('../recordings/', import.meta.url)

describe('the SQL Server provider, against recorded conversations', () => {
  it.each(scenarios)('$name', async (scenario) => {
    await expect(replay(scenario, await loadRecording(recordingFile(scenario)))).resolves.toBeUndefined()
  })

  it.each([
    ['other SQL', 'mutation { deleteAccount(accountId: 1) { balance } }', /recorded +rpc: [\s\S]+sent +rpc: /],
    ['another value', `mutation { ${deposit(1, -31)} }`, /The SQL is the same/],
    ['another isolation level', `mutation @transaction(isolation: SNAPSHOT) { ${deposit(1, -30)} }`, /sent +begin/],
    ['too few requests', '{ __typename }', /never sent/],
  ])('fails on %s', async (_, query, reason) => {
    const changed = throughGateway('changed', {}, async ({ ask }) => void (await ask(query)))
    const failure = await replay(changed, await loadRecording(recordingFile(commit))).catch((error) => error)
    expect(failure.message).toMatch(reason)
    expect(failure.message).toContain('npm run record')
  })
})

describe.each(readdirSync(folder))('the recording %s', async (name) => {
  const file = new URL(name, folder)
  const recording = await loadRecording(file)

  it('names its server, and is small', () => {
    expect(recording.server).toMatch(/(Babelfish|SQL Server|SQL Azure).*\d/)
    expect(statSync(file).size).toBeLessThan(LARGEST_RECORDING_BYTES)
  })

  it("holds no login request, and no server's name in a message", () => {
    const requests = recording.connections.flatMap(({ exchanges }) => exchanges)
    const types = requests.map(({ request }) => decodePackets(request)[0])
    expect(types).not.toContain(MessageType.login)
    expect(types).not.toContain(MessageType.prelogin)
    const blanked = payloadsOf(recording)
    for (const payload of blanked) blankServerNames(payload)
    expect(Buffer.concat(blanked).equals(Buffer.concat(payloadsOf(recording)))).toBe(true)
    expect(leaksIn(recording, { keyword: 'password=', loopback: '127.0.0.1', name: 'localhost' })).toEqual([])
  })

  it("holds nothing of the live server's connection string", ({ skip }) => {
    if (!liveServer) return skip('TEST_SQL_SERVER holds no connection string')
    expect(leaksIn(recording, secretsIn(liveServer))).toEqual([])
  })
})

it('finds a name that only the compressed bytes of a recording hold', async () => {
  const recording = await loadRecording(recordingFile(commit))
  expect(JSON.stringify(recording)).not.toContain(RECORDED_DATABASE)
  expect(leaksIn(recording, { database: RECORDED_DATABASE.toUpperCase(), other: 'not in there' })).toEqual(['database'])
})
