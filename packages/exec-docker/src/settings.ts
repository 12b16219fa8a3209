import { mkdirSync } from "node:fs"
import { join } from "node:path"
import { FurtherError } from "@further/params/internal"
import type { Job } from "@further/session/internal"
import type { Setup } from "@further/worker"
import { PROCESS_MAIN } from "@further/worker/internal"
import type { ContainerCreateOptions, HostConfig } from "dockerode"
import { codeFolders } from "./mounts.ts"

export type Wanted = NonNullable<Job["container"]>

const LAUNCHER = join(import.meta.dir, "launcher.ts")

function refuse(what: string, value: unknown, hint: string): never {
  throw new FurtherError("definition", { message: `its container has the bad ${what} ${Bun.inspect(value)}`, hint })
}

function bytesOf(memory: number | string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?) ?([kmgt]?)(?:i?b)?$/i.exec(`${memory}`) ?? []
  const bytes = Math.round(Number(amount) * 1024 ** (unit ? "kmgt".indexOf(unit.toLowerCase()) + 1 : 0))
  return bytes > 0 ? bytes : refuse("memory", memory, 'give bytes, or text such as "512m" or "4g"')
}

/** What a cell's requests come to in the engine's terms. */
export function limitsOf({ memory, cpus, gpus, network }: Wanted): HostConfig {
  if (cpus !== undefined && !(cpus > 0)) refuse("cpus", cpus, "give a number above 0")
  if (gpus !== undefined && gpus !== "all" && !(Number.isInteger(gpus) && gpus >= 0))
    refuse("gpus", gpus, 'give a whole number, or "all"')
  return {
    // With swap on top, the limit would not be one.
    ...(memory !== undefined && { Memory: bytesOf(memory), MemorySwap: bytesOf(memory) }),
    ...(cpus !== undefined && { NanoCpus: Math.round(cpus * 1e9) }),
    ...(gpus && { DeviceRequests: [{ Count: gpus === "all" ? -1 : gpus, Capabilities: [["gpu"]] }] }),
    ...(!network && { NetworkMode: "none" }),
  }
}

/** A container that runs one worker. Every folder has the same path inside as outside. */
export function settingsOf(wanted: Wanted, { configPath, folders }: Setup, user: string): ContainerCreateOptions {
  const { dir, tempDir, cacheDir } = folders
  mkdirSync(cacheDir, { recursive: true })
  const mount = (path: string, ReadOnly: boolean) => ({ Type: "bind" as const, Source: path, Target: path, ReadOnly })
  const code = codeFolders(dir, [configPath, LAUNCHER, PROCESS_MAIN])
  return {
    Image: wanted.imageId,
    Entrypoint: ["bun", "--no-install", LAUNCHER, PROCESS_MAIN],
    Cmd: [],
    WorkingDir: dir,
    User: user,
    Labels: { "further.project": dir },
    OpenStdin: true,
    // When this process dies, its stdin closes, the launcher exits, and the engine removes the container.
    StdinOnce: true,
    AttachStdin: true,
    AttachStdout: true,
    AttachStderr: true,
    NetworkDisabled: !wanted.network,
    HostConfig: {
      ...limitsOf(wanted),
      AutoRemove: true,
      // Blobs pass through its stdout.
      LogConfig: { Type: "none", Config: {} },
      Mounts: [...code.map((path) => mount(path, true)), mount(tempDir, false), mount(cacheDir, false)],
    },
  }
}
