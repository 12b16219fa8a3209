import { existsSync } from "node:fs"
import { dirname, join, resolve } from "node:path"
import { definingFile } from "@further/fingerprint/internal"
import type { DefinitionGraph, InitSet, ProjectNode } from "@further/graph/internal"
import type * as InitsFile from "./inits-file.ts"

const DEFAULT_FILE = "project_inits.yaml"

/**
 * A project's inits. Without `inits` they are in the project_inits.yaml beside its source, which belongs to the first
 * such project in that folder.
 */
export function initsOf(node: ProjectNode, definition: DefinitionGraph, dir: string): InitSet {
  const { inits } = node.project
  if (typeof inits === "object") return { labels: inits }
  const folderOf = ({ project }: ProjectNode) => dirname(definingFile(project.site) ?? join(dir, DEFAULT_FILE))
  const folder = folderOf(node)
  const usual = [DEFAULT_FILE, "project_inits.yml"].find((name) => existsSync(join(folder, name)))
  const path = resolve(folder, inits ?? usual ?? DEFAULT_FILE)
  const owner = () =>
    definition.projects.find((other) => other.project.inits === undefined && folderOf(other) === folder)
  if (inits === undefined && !(usual && owner() === node)) return { labels: {} }
  // The YAML parser is loaded by the first call that names an init.
  return (require("./inits-file.ts") as typeof InitsFile).readInitsFile(path)
}
