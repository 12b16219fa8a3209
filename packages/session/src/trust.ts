import type { DefinitionGraph } from "@further/graph/internal"
import { blobsOf, type ResultRow } from "@further/memo/internal"
import {
  type Codec,
  type Codecs,
  codecName,
  codecsIn,
  codecsOf,
  FurtherError,
  type Problem,
  suggest,
} from "@further/params/internal"
import type { Config } from "./config.ts"

/** The session's codecs, and which of them each project may run on loading a value. */
export class Trust {
  /** For values that the session already holds, where loading is not in question. */
  readonly all: Codecs
  readonly listed: ReadonlyMap<string, Codec>
  private readonly owners = new Map<string, string>()
  private readonly byProject = new Map<string, Codecs>()

  constructor(
    private readonly config: Config,
    definition: DefinitionGraph,
    versionOf: (codec: Codec) => string,
  ) {
    const shared = [...(config.codecs ?? []), ...(config.plugins ?? []).flatMap((plugin) => plugin.codecs ?? [])]
    const byName = new Map<string, Codec>()
    const problems: Problem[] = []
    const add = (codec: Codec, owner?: string) => {
      const first = byName.get(codec.name)
      if (!first) byName.set(codec.name, codec)
      if (!first && owner !== undefined) this.owners.set(codec.name, owner)
      if (!first || first === codec || (owner !== undefined && this.owners.get(codec.name) === owner)) return
      problems.push({ message: `two codecs are named "${codec.name}"`, hint: "rename one" })
    }
    for (const codec of shared) add(codec)
    for (const { name, project } of definition.projects) for (const codec of project.codecs ?? []) add(codec, name)

    const projects = definition.projects.map(({ name }) => name)
    for (const name of (config.trust ?? []).filter((trusted) => !projects.includes(trusted))) {
      problems.push({
        message: `\`trust\` names "${name}", which is not a project`,
        hint: suggest(name, projects, "The projects"),
      })
    }
    if (problems.length > 0) throw new FurtherError("definition", problems)
    this.listed = byName
    this.all = codecsOf([...byName.values()], versionOf)
  }

  /** Whether a result holds a value that another version of its codec stored. */
  outdates(row: ResultRow): boolean {
    if (this.listed.size === 0) return false
    const used = [...codecsIn(row.recorded ?? ""), ...Object.values(blobsOf(row)).flatMap(({ codecs = [] }) => codecs)]
    return used.some((stored) => {
      const codec = this.listed.get(codecName(stored))
      return codec !== undefined && this.all.storedAs(codec) !== stored
    })
  }

  codecsOf(project: string): Codecs {
    return this.byProject.getOrInsertComputed(project, () => ({
      ...this.all,
      named: (name) => {
        const owner = this.owners.get(name) ?? project
        const listsIt = () =>
          this.config.projects.find((other) => other.name === project)?.codecs?.includes(this.all.named(name))
        if (owner === project || this.config.trust?.includes(owner) || listsIt()) return this.all.named(name)
        throw new FurtherError("definition", {
          message: `loading this value in ${project} would run the codec "${name}" of project ${owner}, which is not trusted`,
          hint: `if you trust its code, add trust: ["${owner}"] to the config`,
        })
      },
    }))
  }
}
