import { BlobLost, type BlobReader, type ResultRow } from "@further/memo/internal"
import { FurtherError, showInstance } from "@further/params/internal"
import { allOrFirstFailure } from "./late-edges.ts"
import type { Pass } from "./pass.ts"
import type { Task } from "./task.ts"
import { contentOf, inputsOf } from "./task-keys.ts"

/** A blob that is lost this often in a row is not coming back. */
const MOST_REPAIRS = 3

/** Makes a result again when its values are not to be had: its blobs are lost, or it never persisted. */
export class Repairs {
  constructor(private readonly pass: Pass) {}

  /** Sees to it that those of the tasks that do not persist have their values. Undefined when they all do. */
  materialize(tasks: readonly Task[]): Promise<unknown> | undefined {
    const lacking = tasks.filter(({ row, values }) => row!.recorded === null && !values)
    return lacking.length === 0
      ? undefined
      : allOrFirstFailure(lacking.map((task) => this.remake(task, "not persisted")))
  }

  /** Reads the blobs of `row`, and when one is lost has the task made again, by way of `waitFor`. */
  readerOf(
    task: Task,
    row: ResultRow,
    waitFor: (repair: () => Promise<void>) => Promise<void>,
    failed?: (error: unknown) => void,
  ): BlobReader {
    const { run } = this.pass
    const source = task.instance.cell.cell.memoize === false ? run.store.content : run.blobs
    const repairing = async <Value>(read: () => Promise<Value>): Promise<Value> => {
      for (let repairs = 0; ; repairs++) {
        const current = task.row
        try {
          return await read()
        } catch (thrown) {
          if (!(thrown instanceof BlobLost) || repairs === MOST_REPAIRS) {
            const error = thrown instanceof BlobLost ? gone(task, thrown) : thrown
            failed?.(error)
            throw error
          }
          await waitFor(async () => {
            if (task.row === current && contentOf(current!) === contentOf(row)) await this.repair(task, thrown)
            if (contentOf(task.row!) !== contentOf(row)) throw this.pass.restart()
          })
        }
      }
    }
    return {
      read: (address) => repairing(() => source.read(address)),
      readToFile: (address, path) => repairing(() => run.store.content.readToFile(address, path)),
    }
  }

  repair(task: Task, lost: BlobLost): Promise<void> {
    const { cell, specs } = task.instance
    if (!task.remaking) {
      this.pass.run.emit({
        type: "notice",
        message: `a stored value of ${showInstance(cell.label, specs)} is ${lost.state === "missing" ? "evicted or lost" : "lost"} (${lost.message}), so it is computed again`,
      })
    }
    return this.remake(task, `blob ${lost.state}`)
  }

  private remake(task: Task, reason: string): Promise<void> {
    task.remaking ??= this.pass.scheduler.besides(async () => {
      const { pass } = this
      const row = task.row!
      try {
        await pass.scheduler.parked(pass.scheduler.evaluate(pass.tasks.depsOf(task)))
        task.inputs = inputsOf(task, pass.tasks, pass.run.identities.of(task.instance.cell).prefix) ?? null
        await pass.producer.produce(task, { reason, row })
      } catch (thrown) {
        throw pass.fail(task, thrown)
      }
      task.remaking = undefined
      // All above it was judged by the old content.
      if (task.key !== row.key || contentOf(task.row!) !== contentOf(row)) throw pass.restart()
    })
    return task.remaking
  }
}

function gone({ instance }: Task, lost: BlobLost): FurtherError {
  const message = `a value of ${showInstance(instance.cell.label, instance.specs)} is lost again each time it is stored (${lost.message})`
  return new FurtherError("service", { message, hint: "check the blob store with `bun further verify`" })
}
