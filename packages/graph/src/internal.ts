// For Further's own packages only: what `index.ts` leaves out may change in any release.
export { AbstractGraph, type AbstractNode } from "./abstract-graph.ts"
export { pathBetween, reachFrom, showPath } from "./cycles.ts"
export { DefinitionGraph } from "./definition-graph.ts"
export type { EdgeKind, EdgeQuery, Values } from "./edge-call.ts"
export type { InitSet } from "./inits.ts"
export { addressOf, type Combination, type Edge, type Instance, type LateEdge, type Targets } from "./instance.ts"
export { InstanceTree, type Root } from "./instance-tree.ts"
export { checkPlacement, chosenMode } from "./modes.ts"
export type { CellNode, Parameter, ProjectNode } from "./nodes.ts"
export {
  DEFAULT_LIMITS,
  type Environment,
  type Instructions,
  type Limits,
  type Replacement,
  type Request,
  type Settings,
} from "./request.ts"
