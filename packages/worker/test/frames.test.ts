import { expect, test } from "bun:test"
import { encodeFrame, frameReader } from "../src/index.ts"

test("messages survive a stream that is cut anywhere", () => {
  const messages = [
    { type: "log", message: "héllo \ud800 😀" },
    { type: "done", bytes: [new Uint8Array([9, 1, 2, 9]).subarray(1, 3), new Uint8Array(0), new Uint8Array([0])] },
    { type: "ready" },
  ]
  const stream = Buffer.concat([encodeFrame(messages.slice(0, 2)), encodeFrame([]), encodeFrame(messages.slice(2))])
  for (let size = 1; size <= stream.length; size++) {
    const received: unknown[] = []
    const feed = frameReader((message) => received.push(message))
    for (let at = 0; at < stream.length; at += size) feed(stream.subarray(at, at + size))
    expect(received).toEqual(messages)
  }
})
