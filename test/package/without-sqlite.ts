// jiti without-sqlite.ts FOLDER: the command installed there reads a SQL Server catalog from a recording.
import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { replay } from '../replay/replay.js'
import { recordingFile } from '../replay/scenario.js'
import { catalog } from '../replay/scenarios/reads.js'
import { loadRecording } from '../support/tds/recording.js'

async function run({ connection }: { connection: string }): Promise<void> {
  const command = ['--no', 'scopegate', 'schema', connection]
  const { stdout } = await promisify(execFile)('npx', command, { cwd: process.argv[2] })
  assert.match(stdout, /type Player \{/)
}

await replay({ ...catalog, run }, await loadRecording(recordingFile(catalog)))
