import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { executorSuite } from "@further/framework/testing"
import { clearQueues, freshName, pluginsSource, TestWorker } from "./bullmq-support.ts"
import { bucketAt, dropSchema, emptyPrefix, makeBucket } from "./support/backend-servers.ts"
import { needs } from "./support/needs.ts"

needs(["redis", "postgres", "s3"], "BullMQ with two workers, PostgreSQL and S3", (at) => {
  for (const [mode, queue] of [
    ["cluster", "redis"],
    ["cluster-dag", "redis"],
    ["cluster-dag", "postgres"],
  ]) {
    executorSuite(`${mode} on ${queue}`, async (dir) => {
      const name = freshName()
      await makeBucket(at.s3)
      const plugins = pluginsSource({
        storePg: { url: at.postgres, schema: name },
        storeS3: { ...bucketAt(at.s3), prefix: name },
        execBullmq: { url: at[queue], name },
      })
      const extend = join(dir, "cluster.ts")
      writeFileSync(extend, `export default { staticDagThreshold: 1, plugins: ${plugins} }`)
      const workers = new AsyncDisposableStack()
      return {
        mode,
        extend,
        start: () => Promise.all([1, 2].map(async () => workers.use(await TestWorker.start(dir)))),
        async close() {
          await workers.disposeAsync()
          await Promise.all([dropSchema(at.postgres, name), emptyPrefix(at.s3, name), clearQueues(at[queue], name)])
        },
      }
    })
  }
})
