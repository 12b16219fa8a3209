/** The binary types that count as plain data, by the tag that stands for each in canonical text. */
const VIEWS = {
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float16Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
  DataView,
} as const

const TAGS = new Map<unknown, string>([
  ...Object.entries(VIEWS).map(([tag, type]) => [type.prototype, tag] as const),
  [Buffer.prototype, "Buffer"],
  [ArrayBuffer.prototype, "ArrayBuffer"],
])

export function binaryTag(prototype: unknown): string | undefined {
  return TAGS.get(prototype)
}

export function bytesOf(value: ArrayBufferView | ArrayBuffer): Uint8Array {
  return ArrayBuffer.isView(value)
    ? new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
    : new Uint8Array(value)
}

/** Rebuilds a binary value on a copy of `bytes`, so that it is aligned and shares memory with nothing. */
export function binaryFrom(tag: string, bytes: Uint8Array): unknown {
  const { buffer } = new Uint8Array(bytes)
  if (tag === "ArrayBuffer") return buffer
  if (tag === "Buffer") return Buffer.from(buffer)
  const View = VIEWS[tag as keyof typeof VIEWS] as (new (buffer: ArrayBuffer) => unknown) | undefined
  if (!View) throw new Error(`unknown tag "$${tag}" in a stored value`)
  return new View(buffer)
}
