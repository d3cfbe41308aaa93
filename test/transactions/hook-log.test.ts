import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, it, onTestFinished } from 'vitest'
import { eventually } from '../library/fixture.js'
import { startServing } from '../support/command.js'

const CONFIG = `export default {
  extend: (builder, { db }) => builder.mutationField('mail', (t) => t.boolean({
    resolve: () => db.transaction(({ afterCommit }) => {
      afterCommit(() => { throw new Error('The mail server is down') })
      return true
    }),
  })),
}`

it('logs a failing afterCommit, and accepts keys on the sample without being told to', async () => {
  const cwd = mkdtempSync(join(tmpdir(), 'scopegate-test-'))
  onTestFinished(() => rmSync(cwd, { recursive: true }))
  writeFileSync(join(cwd, 'scopegate.config.ts'), CONFIG)
  const serving = await startServing([], { cwd })
  onTestFinished(async () => void (await serving.stop()))
  const send = () => serving.ask('mutation { mail }', {}, { 'idempotency-key': 'mail-1' })
  expect(await send()).toMatchObject({ errors: undefined, data: { mail: true }, transaction: { outcome: 'COMMITTED' } })
  await eventually(() => serving.output.stderr).toContain('An afterCommit hook failed.')
  expect((await send()).transaction.replayed).toBe(true)
})
