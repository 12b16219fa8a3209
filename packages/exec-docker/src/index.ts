import { type ContainerExecutor, definePlugin, type Plugin } from "@further/session/internal"

/** What `execDocker` takes. */
export interface ExecDockerOptions {
  /** The socket of an engine on this machine. By default the one in `DOCKER_HOST`, or else Docker's usual one. */
  readonly socketPath?: string | undefined
}

/** Runs the cells that name a `container` on a Docker engine. It needs the package `dockerode`. */
export function execDocker(options: ExecDockerOptions = {}): Plugin {
  return definePlugin({
    name: "exec-docker",
    // Workers load the config too, and need none of this. A user's compiler would follow `import`, and miss dockerode's types.
    containers: (context): Promise<ContainerExecutor> => require("./executor.ts").openDocker(options, context),
  })
}
