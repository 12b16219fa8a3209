import type { Message } from "./messages.ts"

/** A frame is the length of its JSON (4 bytes) and of its binary parts (6), then the JSON, then those parts. */
const HEADER = 10

/** Some messages as one frame of bytes. */
export function encodeFrame(messages: readonly Message[]): Buffer {
  const parts: Uint8Array[] = []
  const json = JSON.stringify(
    messages.map((message) => {
      if (!message.bytes) return message
      for (const part of message.bytes) parts.push(part)
      return { ...message, bytes: message.bytes.map((part) => part.byteLength) }
    }),
  )
  const text = Buffer.byteLength(json)
  const binary = parts.reduce((sum, part) => sum + part.byteLength, 0)
  const frame = Buffer.allocUnsafe(HEADER + text + binary)
  frame.writeUInt32LE(text, 0)
  frame.writeUIntLE(binary, 4, 6)
  let at = HEADER + frame.write(json, HEADER)
  for (const part of parts) {
    frame.set(part, at)
    at += part.byteLength
  }
  return frame
}

/** The messages of one whole frame. Their bytes are copies, which nothing else shares. */
export function decodeFrame<Kind extends Message>(bytes: Uint8Array): Kind[] {
  const frame = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
  let at = HEADER + frame.readUInt32LE(0)
  const messages = JSON.parse(frame.toString("utf8", HEADER, at))
  const take = (length: number) => {
    at += length
    return new Uint8Array(frame.subarray(at - length, at))
  }
  for (const message of messages) if (message.bytes) message.bytes = message.bytes.map(take)
  return messages
}

/** Gives a function to feed a stream of frames to, in chunks that may end anywhere. */
export function frameReader<Kind extends Message>(receive: (message: Kind) => void): (chunk: Uint8Array) => void {
  let chunks: Uint8Array[] = []
  let held = 0
  let wanted = HEADER
  return (chunk) => {
    chunks.push(chunk)
    held += chunk.byteLength
    if (held < wanted) return
    let rest = Buffer.concat(chunks)
    for (;;) {
      wanted = rest.length < HEADER ? HEADER : HEADER + rest.readUInt32LE(0) + rest.readUIntLE(4, 6)
      if (rest.length < wanted) break
      for (const message of decodeFrame<Kind>(rest.subarray(0, wanted))) receive(message)
      rest = rest.subarray(wanted)
    }
    held = rest.length
    chunks = held > 0 ? [rest] : []
  }
}
