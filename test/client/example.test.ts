import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { expect, it } from 'vitest'
import { startServing } from '../support/command.js'

const root = fileURLToPath(new URL('../..', import.meta.url))

it('runs the example client against the sample', async () => {
  const sample = await startServing()
  try {
    const args = ['node_modules/jiti/lib/jiti-cli.mjs', 'examples/bookshop/client/main.ts', sample.url]
    const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: root })
    expect(stdout).toMatch(/^ {2}\S.*, \d+\.\d\d, \d+ in stock$/m)
    expect(stdout).toContain('Placed order 301.')
    expect(stdout).toContain('it is still order 301.')
    expect(stdout).toContain('refused with CHECK_VIOLATION')
    const stored = await sample.data('{ orders { totalCount } customer(customerId: 2) { credit } }')
    expect(stored.orders.totalCount).toBe(301)
    expect(stdout).toContain(`who now has ${stored.customer.credit}.`)
  } finally {
    await sample.stop()
  }
})
