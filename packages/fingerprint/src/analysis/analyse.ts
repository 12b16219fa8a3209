import type { Finding, Findings } from "../findings.ts"
import type { Frame } from "../frames.ts"
import type { Sources } from "../sources.ts"
import { Ambient } from "./ambient.ts"
import { callChain } from "./call-chain.ts"
import { Linker } from "./linker.ts"
import { Modules } from "./modules.ts"
import { Mutations } from "./mutations.ts"
import { type Printed, print } from "./print.ts"
import { type Facts, Slice } from "./slice.ts"
import type { Node } from "./syntax.ts"

/** Fingerprints the cell that each stack defined, in a process that has loaded these files. */
export function analyse(stacks: readonly (readonly Frame[])[], loaded: readonly string[], sources: Sources): Findings {
  const modules = new Modules(sources)
  for (const file of loaded) modules.add(file)
  const linker = new Linker(modules)
  // The chains come first, because they take in the packages that define cells.
  const chains = stacks.map((frames) => callChain(frames, linker))
  const mutations = new Mutations(linker)
  const printed = new Map<Node, Printed>()
  const facts: Facts = {
    linker,
    mutations,
    ambient: new Ambient(linker, mutations),
    print: (piece) => printed.getOrInsertComputed(piece, () => print(piece, linker)),
  }
  const found = chains.map((chain): Finding => {
    if (chain.steps.length === 0) return { hash: "", parts: {}, files: [], unread: chain.unread }
    const slice = new Slice(chain, facts)
    const fingerprint = slice.fingerprint()
    return {
      ...fingerprint,
      files: [...slice.modules].map((module) => modules.order.get(module)!),
      unread: slice.unread,
    }
  })
  return { files: modules.examined(), found }
}
