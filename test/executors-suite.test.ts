import { execDocker } from "@further/framework/exec-docker"
import { executorSuite } from "@further/framework/testing"
import { testImage } from "./support/image.ts"
import { needs } from "./support/needs.ts"

for (const mode of ["inline", "threads", "processes"]) executorSuite(mode, () => ({ mode }))

needs(["docker"], "on a Docker engine", ({ docker: socketPath }) => {
  executorSuite("docker", async () => ({
    container: await testImage(socketPath),
    plugins: [execDocker({ socketPath })],
  }))
})
