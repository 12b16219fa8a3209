import { Data, DataType, type Dictionary, Vector } from "apache-arrow"
import { bytesOf } from "./buffers.ts"
import { append, bitmapFor, eachStretch, lengthOf, type Run, setBit, Unstorable } from "./runs.ts"

type Canonical = (type: DataType, runs: readonly Run[]) => Data

const NULL = -1
const UNSEEN = -2

/**
 * One dictionary for all the runs, with each value once. It lists the values in use as they first appear, unless it is
 * ordered: then its order and its unused values mean something, and are kept.
 */
export function canonicalDictionary(type: Dictionary, runs: readonly Run[], canonical: Canonical): Data {
  const entries = new Entries(type, canonical)
  if (type.isOrdered) for (const { data } of runs) if (data?.dictionary) entries.addInOrder(data.dictionary)

  const length = lengthOf(runs)
  const codes = new Uint32Array(length)
  const nullBitmap = bitmapFor(length)
  let nullCount = length
  eachStretch(runs, (data, start, count, at) => {
    if (!data) return
    const known = entries.codesOf(data.dictionary!)
    for (let row = 0; row < count; row++) {
      const index = Number(data.values[start + row])
      const seen = known[index]
      if (seen === undefined) throw new Unstorable(`has the index ${index}, outside its dictionary`, "rebuild it")
      const code = seen === UNSEEN ? entries.add(data.dictionary!, index) : seen
      if (code === NULL) continue
      codes[at + row] = code
      setBit(nullBitmap, at + row)
      nullCount--
    }
  })

  const { bitWidth, isSigned, ArrayType } = type.indices as Dictionary["indices"] & {
    ArrayType: Uint32ArrayConstructor
  }
  if (entries.count > 2 ** (bitWidth - Number(isSigned))) {
    throw new Unstorable(`has ${entries.count} values, too many for ${type.indices} indices`, "give it wider indices")
  }
  const indices = bitWidth > 32 ? ArrayType.from(codes, BigInt as never) : new ArrayType(codes)
  const dictionary = new Vector([canonical(type.dictionary, entries.runs)])
  return new Data(type, 0, length, nullCount, [undefined, indices, nullBitmap] as never, [], dictionary)
}

/** The distinct values of several dictionaries, and the new code of each of their entries. */
class Entries {
  readonly runs: Run[] = []
  private readonly byValue = new Map<string, number>()
  private readonly byIndex = new Map<Vector, Int32Array>()

  constructor(
    private readonly type: Dictionary,
    private readonly canonical: Canonical,
  ) {}

  get count(): number {
    return this.byValue.size
  }

  codesOf(dictionary: Vector): Int32Array {
    return this.byIndex.getOrInsertComputed(dictionary, () => new Int32Array(dictionary.length).fill(UNSEEN))
  }

  add(dictionary: Vector, index: number): number {
    let [chunk, start] = [0, index]
    while (start >= dictionary.data[chunk]!.length) start -= dictionary.data[chunk++]!.length
    const data = dictionary.data[chunk]!
    let code = NULL
    if (!DataType.isNull(data.type) && data.getValid(start)) {
      code = this.byValue.getOrInsertComputed(this.keyOf(data, start), () => {
        append(this.runs, data, start, 1)
        return this.count
      })
    }
    this.codesOf(dictionary)[index] = code
    return code
  }

  addInOrder(dictionary: Vector): void {
    if (this.byIndex.has(dictionary)) return
    const met = new Set([NULL])
    for (let index = 0, last = NULL; index < dictionary.length; index++) {
      const code = this.add(dictionary, index)
      if (met.has(code)) continue
      if (code < last) throw new Unstorable("has chunks that order its values differently", "give them one dictionary")
      met.add(code)
      last = code
    }
  }

  private keyOf(data: Data, start: number): string {
    if (DataType.isUtf8(data.type))
      return latin1(data.values.subarray(data.valueOffsets[start], data.valueOffsets[start + 1]))
    return JSON.stringify(contentOf(this.canonical(this.type.dictionary, [{ data, start, length: 1 }])))
  }
}

const latin1 = ({ buffer, byteOffset, length }: Uint8Array) =>
  Buffer.from(buffer, byteOffset, length).toString("latin1")

function contentOf(data: Data): unknown[] {
  const buffers = [...(data.buffers as unknown as (ArrayBufferView | undefined)[]), ...data.variadicBuffers]
  const inner = [...data.children, ...(data.dictionary?.data ?? [])]
  return [buffers.map((buffer) => buffer && latin1(bytesOf(buffer))), inner.map(contentOf)]
}
