export const HEADER_BYTES = 8

export const MessageType = {
  batch: 0x01,
  rpc: 0x03,
  attention: 0x06,
  transactionManager: 0x0e,
  login: 0x10,
  prelogin: 0x12,
} as const

/** One TDS message, as the packets that carried it, headers included. */
export interface Message {
  type: number
  packets: Buffer[]
}

export function endsMessage(packet: Buffer): boolean {
  return (packet.readUInt8(1) & 0x01) !== 0
}

export function isHandshake(message: Message): boolean {
  return message.type === MessageType.prelogin || message.type === MessageType.login
}

export function payloadOf(packets: Buffer[]): Buffer {
  return Buffer.concat(packets.map((packet) => packet.subarray(HEADER_BYTES)))
}

/** Lets `edit` change a message's payload as one piece, and writes the result back into its packets. */
export function editPayload(packets: Buffer[], edit: (payload: Buffer) => void): void {
  const payload = payloadOf(packets)
  edit(payload)
  let offset = 0
  for (const packet of packets) offset += payload.copy(packet, HEADER_BYTES, offset)
}

/** Cuts one direction of a connection into whole packets, however TCP split or joined them. */
export class PacketFramer {
  #pending: Buffer = Buffer.alloc(0)

  push(chunk: Buffer): Buffer[] {
    // concat copies, so editing a packet never touches a chunk that is still being forwarded.
    this.#pending = Buffer.concat([this.#pending, chunk])
    const packets: Buffer[] = []
    while (this.#pending.length >= HEADER_BYTES) {
      const length = this.#pending.readUInt16BE(2)
      if (length < HEADER_BYTES) throw new Error(`Not TDS: a packet claims a length of ${length} bytes`)
      if (this.#pending.length < length) break
      packets.push(this.#pending.subarray(0, length))
      this.#pending = this.#pending.subarray(length)
    }
    return packets
  }
}

/** Cuts one direction of a connection into whole messages. */
export class MessageFramer {
  readonly #framer = new PacketFramer()
  #packets: Buffer[] = []

  push(chunk: Buffer): Message[] {
    const messages: Message[] = []
    for (const packet of this.#framer.push(chunk)) {
      this.#packets.push(packet)
      if (!endsMessage(packet)) continue
      messages.push({ type: packet.readUInt8(0), packets: this.#packets })
      this.#packets = []
    }
    return messages
  }
}
