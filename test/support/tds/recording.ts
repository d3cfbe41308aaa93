import { mkdir, readFile, writeFile } from 'node:fs/promises'
import { dirname } from 'node:path'
import { fileURLToPath } from 'node:url'
import { deflateRawSync, inflateRawSync } from 'node:zlib'
import { z } from 'zod'
import { requestKinds } from './requests.js'

const exchangeSchema = z.strictObject({
  kind: z.enum(requestKinds),
  /** For readers of the file: a replay compares `request`. */
  sql: z.string().optional(),
  request: z.base64(),
  /** All that the server sent before the client spoke again. */
  reply: z.base64(),
})

const conversationSchema = z.strictObject({
  /** The replies to PRELOGIN and LOGIN7. Those requests hold credentials, and are never kept. */
  handshake: z.array(z.base64()),
  exchanges: z.array(exchangeSchema),
  closedByServer: z.boolean(),
})

const recordingSchema = z.strictObject({
  /** The product and version that answered. */
  server: z.string(),
  connections: z.array(conversationSchema),
})

export type Exchange = z.infer<typeof exchangeSchema>
export type Conversation = z.infer<typeof conversationSchema>
export type Recording = z.infer<typeof recordingSchema>

export function encodePackets(packets: Buffer[]): string {
  return deflateRawSync(Buffer.concat(packets), { level: 9 }).toString('base64')
}

export function decodePackets(encoded: string): Buffer {
  return inflateRawSync(Buffer.from(encoded, 'base64'))
}

export async function saveRecording(file: string | URL, recording: Recording): Promise<void> {
  await mkdir(dirname(file instanceof URL ? fileURLToPath(file) : file), { recursive: true })
  await writeFile(file, `${JSON.stringify(recording, null, 2)}\n`)
}

export async function loadRecording(file: string | URL): Promise<Recording> {
  return recordingSchema.parse(JSON.parse(await readFile(file, 'utf8')))
}
