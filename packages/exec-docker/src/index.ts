import { definePlugin, type Plugin } from "@further/session"

export interface DockerOptions {
  /** The socket of an engine on this machine. By default the one in `DOCKER_HOST`, or else Docker's usual one. */
  readonly socketPath?: string | undefined
}

/** Runs the cells that name a `container` on a Docker engine. It needs the package `dockerode`. */
export function execDocker(options: DockerOptions = {}): Plugin {
  return definePlugin({
    name: "exec-docker",
    // Workers load the config too, and need none of this.
    containers: async (context) => (await import("./executor.ts")).openDocker(options, context),
  })
}
