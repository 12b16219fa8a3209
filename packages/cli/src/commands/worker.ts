import { needCluster } from "../cluster.ts"
import { defineCommand, usageError } from "../command.ts"
import { interruptSignal } from "../interrupt.ts"
import { printable } from "../output.ts"
import { say } from "../status-line.ts"

export const command = defineCommand({
  usage: "[--tags a,b] [--jobs count]",
  description:
    "Runs cells for the config's cluster until it is stopped. On SIGTERM or Ctrl-C it finishes the cells that it has\nstarted and takes no more. A second signal ends it at once.",
  examples: ["", "--tags gpu --jobs 1"],
  flags: {
    tags: { value: "a,b", multiple: true, help: "also take the cells whose tags are all among these" },
    jobs: { value: "count", short: "j", help: "how many cells may run at once; one for each core by default" },
  },
  mostWords: 0,
  async run({ flags, open }) {
    if (flags.jobs !== undefined && !/^[1-9]\d*$/.test(flags.jobs))
      throw usageError(`--jobs is "${flags.jobs}"`, "give a whole number, 1 or more")
    const draining = interruptSignal()
    draining.addEventListener("abort", () => say("draining: finishing the cells that have started"))
    const session = await open()
    await using cluster = await needCluster(session, "a worker")
    const tags = flags.tags?.flatMap((text) => text.split(",").filter(Boolean)) ?? []
    const jobs = Number(flags.jobs ?? navigator.hardwareConcurrency)
    await cluster.work({ session, tags, jobs, draining, say: (line) => say(printable(line)) })
  },
})
