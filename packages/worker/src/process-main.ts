// A worker process. Messages come in on descriptor 3 and go out on 4, where no cell reads or prints.

import { encodeFrame, frameReader } from "./frames.ts"
import type { ToWorker } from "./messages.ts"
import { JobServer } from "./serve.ts"
import { writeAll } from "./write-all.ts"

const server = new JobServer({
  send(messages) {
    try {
      writeAll(4, encodeFrame(messages))
    } catch (thrown) {
      // The caller has gone.
      if (["EPIPE", "ECONNRESET"].includes(`${(thrown as NodeJS.ErrnoException).code}`)) process.exit()
      throw thrown
    }
  },
})
process.on("uncaughtException", (thrown) => server.broken(thrown))
process.on("unhandledRejection", (thrown) => server.broken(thrown))

const feed = frameReader<ToWorker>((message) => server.receive(message))
for await (const chunk of Bun.file(3).stream()) feed(chunk)
process.exit()
