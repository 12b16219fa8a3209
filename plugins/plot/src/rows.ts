interface ArrowType {
  readonly typeId: number
  readonly scale?: number
}

/** Members of Arrow's `Type`, which its format fixes. */
const [DECIMAL, DATE, TIMESTAMP] = [7, 8, 10]

/** Fresh plain rows that Vega can compute with, from rows or an Arrow table. */
export function rowsOf(data: Iterable<object>): object[] {
  const { schema } = data as { schema?: { fields: { name: string; type: ArrowType }[] } }
  const types = new Map(schema?.fields.map(({ name, type }) => [name, type]))
  return Array.from(data, (row) => plain(row, types) as object)
}

function plain(value: unknown, types?: ReadonlyMap<string, ArrowType>): unknown {
  if (typeof value === "bigint") return Number(value)
  if (typeof value !== "object" || value === null || value instanceof Date) return value
  // Arrow's rows, structs and lists are views, which this turns into objects and arrays.
  const own = (value as { toJSON?: () => unknown }).toJSON?.() ?? value
  if (typeof own !== "object") return own
  if (Array.isArray(own) || ArrayBuffer.isView(own)) return Array.from(own as unknown[], (item) => plain(item))
  return Object.fromEntries(Object.entries(own).map(([name, item]) => [name, field(item, types?.get(name))]))
}

function field(value: unknown, type: ArrowType | undefined): unknown {
  if (value === null || !type) return plain(value)
  if (type.typeId === DECIMAL) return Number(`${value}e${-type.scale!}`)
  return type.typeId === DATE || type.typeId === TIMESTAMP ? new Date(Number(value)) : plain(value)
}
