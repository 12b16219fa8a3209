import type { Duplex } from "node:stream"
import { FurtherError, messageOf } from "@further/params"
import { bytesOf } from "./check.ts"
import { type Ending, endingOf, type Launch, layoutOf, SCRIPT } from "./launch.ts"
import type { Image } from "./options.ts"

/** The part of dockerode that is used here. It ships no types. */
interface Engine {
  getImage(name: string): { inspect(): Promise<{ Id: string }> }
  createContainer(options: object): Promise<{
    attach(options: object): Promise<Duplex>
    start(): Promise<unknown>
    wait(options: object): Promise<{ StatusCode: number }>
    remove(options: object): Promise<unknown>
  }>
}

const MOUNT = "/further"
const OVER_LIMIT = { 137: "it may have run out of memory: raise image.memory" }

/**
 * The container's first process, whose end is the end of all the others. It kills the command when its stdin closes,
 * as that does if we are killed. It prints the exit code, since the engine forgets a container as soon as it ends.
 */
const SUPERVISOR = `
stdout=$1 stderr=$2 script=$3
shift 3
exec 3<&0
"$@" "$(command -v bash || echo /bin/sh)" "$script" >"$stdout" 2>"$stderr" </dev/null 3<&- &
command=$!
(read -r _ <&3; kill -KILL $command) >/dev/null 2>&1 &
wait $command
echo "exit code $?."`

export async function imageId(image: Image): Promise<string> {
  const engine = engineOf(image)
  try {
    return (await engine.getImage(image.name).inspect()).Id
  } catch (thrown) {
    if ((thrown as { statusCode?: number }).statusCode !== 404) throw engineFailure(thrown)
    const hint = `run \`docker pull ${image.name}\`, or build it`
    throw new FurtherError("service", { message: `the Docker engine has no image ${image.name}`, hint })
  }
}

/** Runs a command in a new container of the image with this id, whatever its name has come to mean since. */
export async function runInImage(launch: Launch, image: Image, id: string): Promise<Ending> {
  const { signal } = launch
  signal.throwIfAborted()
  const container = await engineOf(image)
    .createContainer(settingsOf(launch, image, id))
    .catch((thrown) => Promise.reject(engineFailure(thrown)))
  let stream: Duplex | undefined
  const stop = () => stream?.destroy()
  signal.addEventListener("abort", stop)
  try {
    stream = await container.attach({ stream: true, hijack: true, stdin: true, stdout: true, stderr: true })
    const said = textOf(stream)
    signal.throwIfAborted()
    await container.start()
    const code = /exit code (\d+)\./.exec(await said)?.[1]
    // Only a kill stops the supervisor from speaking.
    return endingOf(Number(code ?? 137), image.memory === undefined ? {} : OVER_LIMIT)
  } catch (thrown) {
    signal.throwIfAborted()
    throw engineFailure(thrown)
  } finally {
    signal.removeEventListener("abort", stop)
    stop()
    // The engine removes a container that has run by itself, so either call may find it gone or going.
    await container
      .remove({ force: true, v: true })
      .catch(() => container.wait({ condition: "removed" }))
      .catch(() => {})
  }
}

function textOf(stream: Duplex): Promise<string> {
  let text = ""
  return new Promise((resolve) => {
    const done = () => resolve(text)
    stream.on("data", (chunk) => {
      text += chunk
    })
    stream.on("error", done).on("end", done).on("close", done)
  })
}

function settingsOf({ root, env, wrapper }: Launch, image: Image, id: string): object {
  const { work, temp, stdout, stderr } = layoutOf(MOUNT)
  const { memory, cpus, gpus, network = false } = image
  return {
    Image: id,
    Entrypoint: ["/bin/sh", "-c", SUPERVISOR, "wrapper"],
    Cmd: [stdout, stderr, SCRIPT, ...wrapper],
    WorkingDir: work,
    Env: Object.entries({ TMPDIR: temp, HOME: temp, ...env }).map(([name, value]) => `${name}=${value}`),
    // What it writes must be ours to read and delete.
    User: `${process.getuid?.() ?? 0}:${process.getgid?.() ?? 0}`,
    Labels: { "further.shell": String(process.pid) },
    AttachStdin: true,
    OpenStdin: true,
    StdinOnce: true,
    NetworkDisabled: !network,
    HostConfig: {
      AutoRemove: true,
      Mounts: [{ Type: "bind", Source: root, Target: MOUNT }],
      ...(!network && { NetworkMode: "none" }),
      ...(memory !== undefined && { Memory: bytesOf(memory), MemorySwap: bytesOf(memory) }),
      ...(cpus !== undefined && { NanoCpus: Math.round(cpus * 1e9) }),
      ...(gpus && { DeviceRequests: [{ Count: gpus === "all" ? -1 : gpus, Capabilities: [["gpu"]] }] }),
    },
  }
}

function engineOf({ socket, socketPath = socket }: Image): Engine {
  let Docker: new (options?: object) => Engine
  try {
    Docker = require("dockerode")
  } catch (cause) {
    const problem = { message: "a cell with an `image` needs the package dockerode", hint: "run `bun add dockerode`" }
    throw new FurtherError("definition", problem, { cause })
  }
  // A host that DOCKER_HOST names would otherwise win over the socket.
  return new Docker(socketPath === undefined ? undefined : { socketPath, host: undefined, protocol: "http" })
}

function engineFailure(cause: unknown): FurtherError {
  const problem = (cause as { statusCode?: number }).statusCode
    ? { message: `the Docker engine refused: ${messageOf(cause)}`, hint: "the image needs /bin/sh, and a local engine" }
    : {
        message: `cannot reach the Docker engine: ${messageOf(cause)}`,
        hint: "start it, or say where it is with DOCKER_HOST or image.socketPath",
      }
  return new FurtherError("service", problem, { cause })
}
