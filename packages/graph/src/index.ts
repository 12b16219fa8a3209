export {
  AbstractGraph,
  type CellNode,
  DEFAULT_LIMITS,
  DefinitionGraph,
  type EdgeKind,
  type Instance,
  InstanceTree,
  type Limits,
  type Parameter,
  type ProjectNode,
  type Replacement,
  type Request,
} from "./internal.ts"
