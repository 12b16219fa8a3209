import { Data, DataType, type FixedSizeList, makeData, Type, type Union, UnionMode } from "apache-arrow"
import { bits, fixedWidth, offsetsOf, variableWidth, views } from "./buffers.ts"
import { canonicalDictionary } from "./dictionary.ts"
import { append, bitmapFor, eachStretch, lengthOf, type Run, validityOf } from "./runs.ts"

/**
 * Joins runs into one chunk whose buffers depend on the values alone: they start at zero, hold nothing that no row
 * reaches, and have zeros under nulls. Buffers that are so already are shared, not copied.
 */
export function canonical(type: DataType, given: readonly Run[]): Data {
  const runs = given.filter((run) => run.length > 0)
  const length = lengthOf(runs)
  // With a bitmap, Arrow still counts the nulls right after it has sliced a list's items.
  if (DataType.isNull(type)) return new Data(type, 0, length, length, [undefined, undefined, bitmapFor(length)])
  if (DataType.isUnion(type)) return union(type, runs)
  if (DataType.isDictionary(type)) return canonicalDictionary(type, given, canonical)

  const { nullCount, nullBitmap } = validityOf(runs)
  const chunk = (offsets: unknown, values: unknown, children: Data[] = [], variadic: Uint8Array[] = []) =>
    new Data(type, 0, length, nullCount, [offsets, values, nullBitmap] as never, children, undefined, variadic)
  switch (type.typeId) {
    case Type.Bool:
      return chunk(undefined, bits(runs))
    case Type.Utf8:
    case Type.Binary:
    case Type.LargeUtf8:
    case Type.LargeBinary: {
      const { offsets, items } = offsetsOf(runs, type.typeId === Type.LargeUtf8 || type.typeId === Type.LargeBinary)
      return chunk(offsets, variableWidth(items))
    }
    case Type.Utf8View:
    case Type.BinaryView: {
      const { heads, rest } = views(runs)
      return chunk(undefined, heads, [], rest)
    }
    case Type.List:
    case Type.LargeList:
    case Type.Map: {
      const { offsets, items } = offsetsOf(runs, type.typeId === Type.LargeList)
      const inner = items.map((run) => ({ ...run, data: run.data!.children[0] }))
      return chunk(offsets, undefined, [canonical(type.children[0]!.type, inner)])
    }
    case Type.FixedSizeList:
      return chunk(undefined, undefined, members(type, runs, (type as FixedSizeList).listSize))
    case Type.Struct:
      return chunk(undefined, undefined, members(type, runs, 1))
    default:
      return chunk(undefined, fixedWidth(type, runs))
  }
}

/** The children of a struct or a fixed-size list, null wherever their parent is. */
function members(type: DataType, runs: readonly Run[], each: number): Data[] {
  return type.children.map((field, index) => {
    const inner: Run[] = []
    eachStretch(runs, (data, start, length) => append(inner, data?.children[index], start * each, length * each))
    return canonical(field.type, inner)
  })
}

function union(type: Union, runs: readonly Run[]): Data {
  const dense = type.mode === UnionMode.Dense
  const length = lengthOf(runs)
  const typeIds = new Int8Array(length)
  const valueOffsets = new Int32Array(dense ? length : 0)
  const arms = type.children.map(() => ({ runs: [] as Run[], count: 0 }))
  let at = 0
  for (const { data, start, length } of runs) {
    for (let row = start; row < start + length; row++, at++) {
      // A union has no nulls of its own, so its first member stands in for one.
      typeIds[at] = data ? data.typeIds[row] : type.typeIds[0]
      const chosen = type.typeIdToChildIndex[typeIds[at]!]!
      if (dense) valueOffsets[at] = arms[chosen]!.count++
      for (const [index, arm] of arms.entries()) {
        if (index === chosen) append(arm.runs, data?.children[index], dense ? data?.valueOffsets[row] : row, 1)
        else if (!dense) append(arm.runs, undefined, 0, 1)
      }
    }
  }
  const children = arms.map((arm, index) => canonical(type.children[index]!.type, arm.runs))
  return makeData({ type, length, typeIds, valueOffsets, children } as never)
}
