import type { Message } from './framing.js'
import { decodePackets, type Exchange } from './recording.js'
import { kindOf, sqlOf } from './requests.js'

const CONTEXT_BYTES = 24
const CONTEXT_CHARACTERS = 300

export function describeRequest({ kind, sql }: Pick<Exchange, 'kind' | 'sql'>): string {
  return sql ? `${kind}: ${sql}` : kind
}

/** Says how a request departs from the recorded one, or gives undefined where every byte is the same. */
export function differenceBetween(recorded: Exchange | undefined, sent: Message): string | undefined {
  const sentBytes = Buffer.concat(sent.packets)
  const recordedBytes = recorded ? decodePackets(recorded.request) : Buffer.alloc(0)
  if (sentBytes.equals(recordedBytes)) return undefined

  const recordedText = recorded ? describeRequest(recorded) : 'nothing more'
  const sentText = describeRequest({ kind: kindOf(sent), sql: sqlOf(sent) })
  const departure = recordedText === sentText ? 0 : sharedLength(recordedText, sentText)
  const lines = [`  recorded  ${around(recordedText, departure)}`, `  sent      ${around(sentText, departure)}`]
  if (recordedText === sentText) {
    const at = firstDifference(recordedBytes, sentBytes)
    lines.push(
      `  The SQL is the same, but a parameter, an option or the transaction is not, from byte ${at}:`,
      `  recorded  ${excerpt(recordedBytes, at)}`,
      `  sent      ${excerpt(sentBytes, at)}`,
    )
  }
  return lines.join('\n')
}

function sharedLength(one: string, other: string): number {
  let length = 0
  while (length < one.length && one[length] === other[length]) length++
  return length
}

/** The catalog's batch alone would fill the screen. */
function around(text: string, at: number): string {
  const [start, end] = [Math.max(0, at - CONTEXT_CHARACTERS), at + CONTEXT_CHARACTERS]
  return `${start > 0 ? '…' : ''}${text.slice(start, end)}${end < text.length ? '…' : ''}`
}

/** Looks past the first packet's length, which differs whenever a later value grows and so tells nothing. */
function firstDifference(recorded: Buffer, sent: Buffer): number {
  const at = sent.findIndex((byte, index) => index !== 2 && index !== 3 && byte !== recorded[index])
  return at === -1 ? sent.length : at
}

function excerpt(bytes: Buffer, at: number): string {
  const nearby = bytes.subarray(Math.max(0, at - CONTEXT_BYTES), at + CONTEXT_BYTES)
  const printable = nearby
    .toString('latin1')
    .replaceAll('\0', '')
    .replace(/[^ -~]/g, '.')
  return `${nearby.toString('hex')}  ${printable}`
}
