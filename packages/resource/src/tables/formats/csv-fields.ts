import { type DataType, makeData, Vector } from "apache-arrow"

export const [SPACE, QUOTE, MINUS, ZERO, COLON] = [32, 34, 45, 48, 58]

/** Finds the content of a field, within its quotes or its spaces. */
export class Fields {
  start = 0
  end = 0
  quoted = false

  constructor(readonly bytes: Buffer) {}

  find(bounds: Uint32Array, index: number): void {
    const { bytes } = this
    let start = bounds[index]!
    let end = bounds[index + 1]! - 1
    this.quoted = start < end && bytes[start] === QUOTE
    if (this.quoted) {
      start++
      end--
    } else {
      while (start < end && bytes[start] === SPACE) start++
      while (start < end && bytes[end - 1] === SPACE) end--
    }
    this.start = start
    this.end = end
  }

  read(bounds: Uint32Array, index: number): string | null {
    this.find(bounds, index)
    const text = this.bytes.toString("utf8", this.start, this.end)
    return (this.quoted ? text.replaceAll('""', '"') : text.trim()) || null
  }
}

/** Walks down one column. `rows` holds the index of each row's first bound. */
export class ColumnCursor extends Fields {
  readonly length: number

  constructor(
    bytes: Buffer,
    private readonly bounds: Uint32Array,
    private readonly rows: Uint32Array,
    private readonly column: number,
  ) {
    super(bytes)
    this.length = rows.length - 1
  }

  /** Moves to a row, and says whether it has a value. */
  seek(row: number): boolean {
    const index = this.rows[row]! + this.column
    if (index + 1 >= this.rows[row + 1]!) return false
    this.find(this.bounds, index)
    return this.start < this.end
  }

  /** The bytes that the column takes in the file, quotes and spaces included. */
  rawSize(): number {
    const { bounds, rows, column } = this
    let size = 0
    for (let row = 0; row < this.length; row++) {
      const index = rows[row]! + column
      if (index + 1 < rows[row + 1]!) size += bounds[index + 1]! - bounds[index]! - 1
    }
    return size
  }

  bitmap(): Uint8Array {
    return new Uint8Array((this.length + 7) >> 3)
  }

  vector(type: DataType, nullBitmap: Uint8Array, buffers: object): Vector {
    return new Vector([makeData({ type, length: this.length, nullBitmap, ...buffers } as never)])
  }
}
