export {
  type CellNode,
  DefinitionGraph,
  type EdgeKind,
  type Limits,
  type Parameter,
  type ProjectNode,
} from "./internal.ts"
