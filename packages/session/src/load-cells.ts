import type { Cell } from "@further/cell/internal"
import type { Codecs } from "@further/params/internal"
import { openServices } from "./open.ts"

/** A cell as a worker holds it. */
export interface LoadedCell {
  readonly cell: Cell
  readonly codecs: Codecs
  /** To compare with a job's `code`. */
  readonly code: string
}

/** For workers: loads a config, opens no store, and finds its cells by the label that a job gives. */
export async function loadCells(config: string, storeDir?: string): Promise<(label: string) => LoadedCell | undefined> {
  const { definition, reader, trust } = await openServices({ config, storeDir }, [])
  // What it finds is cached for the next worker, which then needs no parser.
  reader.prepare([], false)
  const nodes = new Map(definition.cells.map((node) => [node.label, node]))
  return (label) => {
    const node = nodes.get(label)
    return node && { cell: node.cell, codecs: trust.codecsOf(node.project.name), code: reader.codeOf(node).digest }
  }
}
