import { FurtherError } from "@further/params/internal"
import {
  DataType,
  Dictionary,
  Field,
  FixedSizeList,
  LargeList,
  List,
  Map_,
  Message,
  makeData,
  RecordBatch,
  RecordBatchFileWriter,
  Schema,
  Struct,
  type Table,
  Union,
} from "apache-arrow"
import { canonical } from "./canonical.ts"
import { Unstorable, whole } from "./runs.ts"

/** Collects what it writes, which Arrow's own sink would join into one more copy of the table. */
class ChunkWriter extends RecordBatchFileWriter {
  readonly chunks: Uint8Array[] = []

  protected override _write(chunk: ArrayBufferView): this {
    if (chunk.byteLength > 0) this.chunks.push(new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength))
    this._position += chunk.byteLength
    return this
  }

  // The format embeds a whole stream in the file, but Arrow's writer leaves its schema out.
  protected override _writeSchema(schema: Schema): this {
    super._writeSchema(schema)
    return this._writeMessage(Message.from(schema))
  }
}

/** One record batch in canonical form, as an IPC file. */
export function writeTable(table: Table): Uint8Array[] {
  const ids = { next: 0 }
  const names = new Set<string>()
  const fields = table.schema.fields.map((field) => canonicalField(field, ids))
  const children = fields.map(({ name, type }, index) => {
    try {
      // Arrow's reader gives columns of one name the same type, whatever the file says.
      if (names.has(name)) throw new Unstorable("appears twice", "give each column a name of its own")
      names.add(name)
      const runs = table.batches.map((batch) => whole(batch.data.children[index]!))
      return canonical(type, runs)
    } catch (thrown) {
      if (!(thrown instanceof Unstorable)) throw thrown
      throw new FurtherError("usage", { message: `the table's column "${name}" ${thrown.message}`, hint: thrown.hint })
    }
  })
  const data = makeData({ type: new Struct(fields), length: table.numRows, nullCount: 0, children })
  const writer = new ChunkWriter()
  writer.write(new RecordBatch(new Schema(fields, sorted(table.schema.metadata)), data))
  writer.finish()
  return writer.chunks
}

const sorted = (metadata: Map<string, string>) => new Map([...metadata].sort(([a], [b]) => (a < b ? -1 : 1)))

/** Whether a field is nullable, and what a list calls its items, depend on which of Arrow's builders made them. */
function canonicalField(field: Field, ids: { next: number }, name = field.name, nullable = true): Field {
  return new Field(name, canonicalType(field.type, ids), nullable, sorted(field.metadata))
}

function canonicalType(type: DataType, ids: { next: number }): DataType {
  const item = () => canonicalField(type.children[0]!, ids, "item")
  const members = () => type.children.map((child) => canonicalField(child, ids))
  if (DataType.isDictionary(type)) {
    const id = ids.next++
    return new Dictionary(canonicalType(type.dictionary, ids), type.indices, id, type.isOrdered)
  }
  if (DataType.isList(type)) return new List(item())
  if (DataType.isLargeList(type)) return new LargeList(item())
  if (DataType.isFixedSizeList(type)) return new FixedSizeList(type.listSize, item())
  if (DataType.isStruct(type)) return new Struct(members())
  if (DataType.isUnion(type)) return new Union(type.mode, type.typeIds, members())
  if (!DataType.isMap(type)) return type
  const [key, value] = type.childType.children as [Field, Field]
  const entry = new Struct([canonicalField(key, ids, "key", false), canonicalField(value, ids, "value")])
  return new Map_(new Field("entries", entry, false) as never, type.keysSorted)
}
