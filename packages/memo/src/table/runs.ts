import type { Data } from "apache-arrow"

/** Consecutive values of a column. Without `data`, so many nulls. */
export interface Run {
  readonly data: Data | undefined
  readonly start: number
  length: number
}

/** Why a column cannot be stored. The caller knows its name. */
export class Unstorable extends Error {
  constructor(
    message: string,
    readonly hint: string,
  ) {
    super(message)
  }
}

export const whole = (data: Data): Run => ({ data, start: 0, length: data.length })

export const lengthOf = (runs: readonly Run[]): number => runs.reduce((sum, run) => sum + run.length, 0)

/** Adds values to a list of runs, extending the last one if they follow on from it. */
export function append(runs: Run[], data: Data | undefined, start: number, length: number): void {
  if (length === 0) return
  const last = runs.at(-1)
  if (last && last.data === data && (!data || last.start + last.length === start)) last.length += length
  else runs.push({ data, start, length })
}

export const bitAt = (bits: Uint8Array, index: number): boolean => (bits[index >> 3]! & (1 << (index & 7))) !== 0

export function setBit(bits: Uint8Array, index: number): void {
  bits[index >> 3]! |= 1 << (index & 7)
}

/** Zeroed, and padded as the IPC format wants. */
export const bitmapFor = (length: number): Uint8Array => new Uint8Array(Math.ceil(length / 64) * 8)

/** A chunk's validity bits, which start at its `offset`, or `undefined` when it has no nulls. */
export const nullsOf = (data: Data): Uint8Array | undefined =>
  data.nullBitmap?.length && data.nullCount !== 0 ? data.nullBitmap : undefined

/** Visits each longest stretch of valid values, and of nulls (without `data`). `at` counts over all the runs. */
export function eachStretch(
  runs: readonly Run[],
  visit: (data: Data | undefined, start: number, length: number, at: number) => void,
): void {
  let at = 0
  for (const { data, start, length } of runs) {
    const bits = data && nullsOf(data)
    if (!data || !bits) {
      if (length > 0) visit(data, start, length, at)
    } else {
      const first = data.offset + start
      for (let from = 0, to = 0; from < length; from = to) {
        const valid = bitAt(bits, first + from)
        while (to < length && bitAt(bits, first + to) === valid) to++
        visit(valid ? data : undefined, start + from, to - from, at + from)
      }
    }
    at += length
  }
}

/** The validity of the joined runs. There is no bitmap unless there is a null. */
export function validityOf(runs: readonly Run[]): { nullCount: number; nullBitmap: Uint8Array | undefined } {
  if (runs.every(({ data }) => data && !nullsOf(data))) return { nullCount: 0, nullBitmap: undefined }
  const bits = bitmapFor(lengthOf(runs))
  let nullCount = 0
  eachStretch(runs, (data, _start, length, at) => {
    if (!data) nullCount += length
    else for (let index = at; index < at + length; index++) setBit(bits, index)
  })
  return { nullCount, nullBitmap: nullCount > 0 ? bits : undefined }
}
