import { type Codec, captureSite, type Fields } from "@further/params/internal"
import type { Cell, Container, OnCodeChange } from "./cell.ts"
import type { Freshness, Increments } from "./instructions.ts"

type Values = Readonly<Record<string, unknown>>

/** For each calling cell, the label or labels of the called project's inits. */
export type Assignments = Readonly<Record<string, string | readonly string[]>>

/** A named bundle of settings for one project. */
export interface Init {
  readonly purpose?: string
  /** Two labels of one domain cannot be chosen together. */
  readonly domain?: string
  /** Values by cell, then by spec. */
  readonly cellSpecs?: Readonly<Record<string, Values>>
  readonly projectSpecs?: Values
  /** Values by cell, then by opt. */
  readonly cellOpts?: Readonly<Record<string, Values>>
  readonly projectOpts?: Values
  /** For all resources of the project and beneath its cells, or by resource. */
  readonly freshness?: Freshness | Readonly<Record<string, Freshness>>
  /** For all of the project's incrementing cells, or by cell. */
  readonly increments?: Increments | Readonly<Record<string, Increments>>
  /** Listed combinations, which make one axis. What a case leaves out it takes from the init's other fields. */
  readonly cases?: readonly Pick<
    Init,
    "cellSpecs" | "projectSpecs" | "cellOpts" | "projectOpts" | "freshness" | "increments"
  >[]
  /** By called project. They replace the project's own assignments for the same calling cell. */
  readonly calledAssignments?: Readonly<Record<string, Assignments>>
  /** Defaults for the call, when the init is chosen at the call. */
  readonly frameworkOpts?: { readonly jobs?: number; readonly keepGoing?: boolean; readonly mode?: string }
}

/** The name of the caller's project spec that supplies a value, and perhaps a function that converts it. */
export type Translation = string | { readonly from: string; readonly map?: (value: never) => unknown }

/** How one project calls another. */
export interface ProjectCall {
  /** A semver range for the called project's `version`. */
  readonly version?: string
  /** By the called project's spec or opt. */
  readonly translate?: Readonly<Record<string, Translation>>
  readonly inits?: Assignments
}

/** What `project` takes. */
export interface ProjectOptions {
  readonly name: string
  readonly description?: string
  readonly version?: string
  readonly cells: readonly Cell[]
  /** Earlier versions of its cells, or of the whole project, that callers can still pin with `ref`. */
  readonly archived?: readonly (Cell | Project)[]
  /** Made by `projectSpec`. */
  readonly specs?: Fields
  /** Made by `projectOpt`. */
  readonly opts?: Fields
  /** The other projects that its cells may call. */
  readonly calls?: readonly string[] | Readonly<Record<string, ProjectCall>>
  /** Inits by label, or the path of a YAML file. By default, a project_inits.yaml beside the project's source. */
  readonly inits?: string | Readonly<Record<string, Init>>
  /** Overrides the freshness of its resources, and of those beneath its cells whose own project sets none. */
  readonly freshness?: Freshness
  readonly onCodeChange?: OnCodeChange
  /** Packages whose installed versions are part of the key of each of its cells. */
  readonly libraries?: readonly string[]
  readonly codecs?: readonly Codec[]
  /** For those of its cells that name none. */
  readonly mode?: string
  /** For those of its cells that name none. */
  readonly container?: string | Container
}

/** A namespace of cells with shared parameters. */
export interface Project extends ProjectOptions {
  readonly kind: "project"
  /** Holds the stack at the definition, from which the project's folder is found. */
  readonly site: Error
}

/** Groups cells under one name. */
export function project(options: ProjectOptions): Project {
  return Object.freeze({ ...options, kind: "project", site: captureSite() })
}

export function isProject(target: unknown): target is Project {
  return (target as Project | undefined)?.kind === "project"
}
