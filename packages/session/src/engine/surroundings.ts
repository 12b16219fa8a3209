import type { CellNode } from "@further/graph/internal"
import { encode, FurtherError, messageOf } from "@further/params/internal"
import { containerOf } from "../code.ts"
import type { Job } from "../job/job.ts"
import type { Services } from "../services.ts"

const IMAGE_ID = /^sha256:[0-9a-f]{64}$/

/** The parts of a cell's identity that can change while a session is open, and so are asked for on each call. */
export interface Surroundings {
  /** Fields of canonical JSON. */
  readonly extras: readonly string[]
  readonly container?: Job["container"]
}

/** For those of the cells that name a container, or whose `constants` is a function. */
export async function surroundingsOf(
  cells: readonly CellNode[],
  services: Services,
  lenient: boolean,
): Promise<Map<CellNode, Surroundings>> {
  const images = new Map<string, Promise<string>>()
  // A guest cell runs in this process, whatever its host project says.
  const containerFor = (node: CellNode) =>
    containerOf(node) && (services.definition.cells.includes(node) ? containerOf(node) : undefined)
  const find = async (node: CellNode): Promise<Surroundings> => {
    const extras = typeof node.cell.constants === "function" ? [`"constants":${await constantsOf(node, services)}`] : []
    const container = containerFor(node)
    if (!container) return { extras }
    // An id needs no engine here, which a caller whose containers all run on a cluster may not have.
    const imageId = await images.getOrInsertComputed(container.image, async (image) =>
      IMAGE_ID.test(image) ? image : (await services.containers()).imageId(image),
    )
    return { extras: [...extras, `"image":${JSON.stringify(imageId)}`], container: { ...container, imageId } }
  }
  const found = cells
    .filter((node) => typeof node.cell.constants === "function" || containerFor(node))
    .map(
      async (node) =>
        [
          node,
          await find(node).catch((thrown) => (lenient ? { extras: ['"unknown":true'] } : Promise.reject(thrown))),
        ] as const,
    )
  return new Map(await Promise.all(found))
}

async function constantsOf({ cell, label }: CellNode, { folders, trust }: Services): Promise<string> {
  const what = `the \`constants\` of ${label}`
  try {
    return encode(await (cell.constants as (context: { dir: string }) => unknown)({ dir: folders.dir }), {
      codecs: trust.all,
      what,
    })
  } catch (thrown) {
    if (thrown instanceof FurtherError) throw thrown
    throw new FurtherError("definition", `${what} threw: ${messageOf(thrown)}`, { cause: thrown })
  }
}
