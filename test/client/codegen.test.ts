import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { expect, it, onTestFinished } from 'vitest'
import codegen from '../../codegen.js'
import { runCommand } from '../support/command.js'
import { onEachProvider } from '../support/suites.js'

const modules = fileURLToPath(new URL('../../node_modules', import.meta.url))

const INVOICES = `CREATE TABLE Invoices (
  InvoiceId int NOT NULL PRIMARY KEY, Total decimal(19,4) NOT NULL, Serial bigint NULL, DueOn date NOT NULL)`

// tsc fails on an expected error that does not occur, so a type that has become `any` is found too.
const PROGRAM = `
import type { InvoicesQuery, InvoicesQueryVariables } from './graphql.js'
type Invoice = InvoicesQuery['invoices']['nodes'][number]
export const invoice: Invoice = { total: '1.0000', serial: null, dueOn: '2024-02-29' }
export const variables: InvoicesQueryVariables[] = [{ over: '1.5' }, { over: 1.5 }]
// @ts-expect-error
export const rounded: Invoice['total'] = 1
// @ts-expect-error
export const zoned: Invoice['dueOn'] = new Date()
// @ts-expect-error
export const unselected: Invoice['invoiceId'] = 1
`

onEachProvider("codegen for a user's database", (provider) => {
  it('gives exact types from `scopegate schema`', async () => {
    const database = await provider.create([INVOICES])
    onTestFinished(() => database.drop())
    const cwd = mkdtempSync(join(tmpdir(), 'scopegate-codegen-'))
    onTestFinished(() => rmSync(cwd, { recursive: true }))
    symlinkSync(modules, join(cwd, 'node_modules'), 'junction')

    const schema = await runCommand(['schema'], { env: { DATABASE_URL: database.connection } })
    expect(schema.status).toBe(0)
    const [output] = Object.values(codegen.generates)
    const files = {
      'schema.graphql': schema.stdout,
      'invoices.graphql':
        'query Invoices($over: Decimal!) { invoices(where: { total: { gt: $over } }) { nodes { total serial dueOn } } }',
      'codegen.json': JSON.stringify({
        schema: 'schema.graphql',
        documents: 'invoices.graphql',
        generates: { 'graphql.ts': output },
      }),
      'program.ts': PROGRAM,
    }
    for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text)
    const run = (bin: string, ...args: string[]) =>
      promisify(execFile)(process.execPath, [join(modules, bin), ...args], { cwd })

    await run('@graphql-codegen/cli/cjs/bin.js')
    const checked = await run('typescript/bin/tsc', '--noEmit', '--strict', 'program.ts').catch((error) => error)
    expect(checked).toEqual({ stdout: '', stderr: '' })
  }, 120_000)
})
