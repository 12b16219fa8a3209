import { FurtherError, messageOf } from "@further/params/internal"
import type Docker from "dockerode"

/** A Docker engine, with its errors put into words. */
export class Engine {
  private user: Promise<string> | undefined

  private constructor(
    readonly docker: Docker,
    private readonly where: string,
  ) {}

  static async open(socketPath: string | undefined): Promise<Engine> {
    const { default: Docker } = await import("dockerode").catch((cause) => {
      const problem = { message: "containers need the package dockerode", hint: "run `bun add dockerode`" }
      throw new FurtherError("definition", problem, { cause })
    })
    if (socketPath === undefined) return new Engine(new Docker(), process.env.DOCKER_HOST || "its usual socket")
    // Otherwise a host in DOCKER_HOST would win over the socket.
    const local = { host: undefined, protocol: "http", key: undefined, cert: undefined, ca: undefined } as const
    return new Engine(new Docker({ socketPath, ...local }), socketPath)
  }

  async imageId(image: string): Promise<string> {
    // The name goes into a URL as it is.
    if (!/^[a-z0-9][\w.:/@-]*$/i.test(image) || image.includes(".."))
      throw new FurtherError("definition", {
        message: `${JSON.stringify(image)} is not the name of an image`,
        hint: 'write it as for docker run, such as "oven/bun:1"',
      })
    try {
      return (await this.docker.getImage(image).inspect()).Id
    } catch (cause) {
      if (statusOf(cause) !== 404) throw this.explain(cause, `cannot look up the image ${image}`)
      const hint = `run \`docker pull ${image}\`, or build it`
      throw new FurtherError("service", { message: `the Docker engine has no image ${image}`, hint }, { cause })
    }
  }

  /** Who a container must run as, for its files to be this user's. A rootless engine maps root to that user. */
  userToRunAs(): Promise<string> {
    this.user ??= this.docker
      .info()
      .then(({ SecurityOptions }) =>
        `${SecurityOptions}`.includes("rootless") ? "0:0" : `${process.getuid?.() ?? 0}:${process.getgid?.() ?? 0}`,
      )
    return this.user.catch((thrown) => {
      this.user = undefined
      throw thrown
    })
  }

  /** How a container ended. Only the engine's events can tell, once it is removed. */
  async endOf(container: string): Promise<{ outOfMemory: boolean; code: number | undefined }> {
    const filters = { container: [container], event: ["oom", "die"] }
    let text = ""
    for await (const chunk of await this.docker.getEvents({ since: 1, until: Date.now() / 1000, filters }))
      text += chunk
    const events = Bun.JSONL.parse(text) as { Action: string; Actor: { Attributes: { exitCode?: string } } }[]
    const code = events.find(({ Action }) => Action === "die")?.Actor.Attributes.exitCode
    return { outOfMemory: events.some(({ Action }) => Action === "oom"), code: code ? Number(code) : undefined }
  }

  explain(cause: unknown, doing: string): FurtherError {
    if (cause instanceof FurtherError) return cause
    const text = messageOf(cause).trim()
    if (statusOf(cause) === undefined) {
      const hint =
        (cause as NodeJS.ErrnoException).code === "EACCES"
          ? "let this user use the engine's socket"
          : "start Docker, or give its socket: execDocker({ socketPath })"
      const message = `no Docker engine answers at ${this.where} (${text})`
      return new FurtherError("service", { message, hint }, { cause })
    }
    const hint = /"bun": executable file not found/.test(text)
      ? "the image must have bun on its PATH: build it from oven/bun, or use a shell cell with an `image`"
      : /could not select device driver/.test(text)
        ? "install the NVIDIA Container Toolkit, or ask for no `gpus`"
        : undefined
    return new FurtherError("service", { message: `${doing}: ${text}`, hint }, { cause })
  }
}

function statusOf(thrown: unknown): number | undefined {
  return (thrown as { statusCode?: number }).statusCode
}
