import type { Retrier } from "./retrier.ts"

/** A stream that asks for each chunk only when its reader does. `ended` runs however it ends. */
export function streamOf(chunks: AsyncIterable<Uint8Array>, ended?: () => unknown): ReadableStream<Uint8Array> {
  const iterator = chunks[Symbol.asyncIterator]()
  const source: Bun.UnderlyingSource<Uint8Array> = {
    async pull(controller) {
      const { done, value } = await iterator.next().catch(async (thrown: unknown) => {
        await ended?.()
        throw thrown
      })
      if (!done) return controller.enqueue(value)
      await ended?.()
      controller.close()
    },
    async cancel() {
      await iterator.return?.()
      await ended?.()
    },
  }
  return new ReadableStream(source, { highWaterMark: 0 })
}

/** The chunks of what a blob store's `get` gives. */
export function chunksOf(body: Blob | ReadableStream<Uint8Array>): AsyncIterable<Uint8Array> {
  return body instanceof Blob ? body.stream() : body
}

/**
 * A download that goes on where it broke off. `open` gives the bytes from an offset. The first chunk is awaited here, so
 * that a missing object or a refusal throws before anyone has a stream.
 */
export async function resumable(
  retrier: Retrier,
  open: (offset: number) => ReadableStream<Uint8Array> | Promise<ReadableStream<Uint8Array>>,
): Promise<ReadableStream<Uint8Array>> {
  let offset = 0
  let reader: ReturnType<ReadableStream<Uint8Array>["getReader"]> | undefined
  const next = () =>
    retrier.run(async () => {
      const current = reader ?? (await open(offset)).getReader()
      reader = undefined
      const { value } = (await (current as ReadableStreamDefaultReader<Uint8Array>).read()) as { value?: Uint8Array }
      reader = current
      offset += value?.byteLength ?? 0
      return value
    })
  let first = [await next()]
  const source: Bun.UnderlyingSource<Uint8Array> = {
    async pull(controller) {
      const [chunk] = first.length > 0 ? first : [await next()]
      first = []
      if (chunk) controller.enqueue(chunk)
      else controller.close()
    },
    cancel: () => reader?.cancel(),
  }
  return new ReadableStream(source, { highWaterMark: 0 })
}
