import { BIN, until } from "./support/workspace.ts"

export const freshName = () => `test_${crypto.randomUUID().replaceAll("-", "").slice(0, 16)}`

/** The source of a config's `plugins`, from each plugin's options. */
export function pluginsSource(options: { storePg?: object; storeS3?: object; execBullmq: object }): string {
  const made = Object.entries(options).map(([name, given]) => {
    const module = Bun.resolveSync(`@further/framework/${name.replace(/[A-Z]/, "-$&").toLowerCase()}`, import.meta.dir)
    return `(await import(${JSON.stringify(module)})).${name}(${JSON.stringify(given)})`
  })
  return `[${made}]`
}

/** A `further worker`. Disposing of it kills it. */
export class TestWorker implements AsyncDisposable {
  said = ""
  readonly child: Bun.Subprocess<"ignore", "ignore", "pipe">

  private constructor(config: string, args: readonly string[], env: Record<string, string>) {
    this.child = Bun.spawn([process.execPath, BIN, "worker", "--config", config, "--jobs=1", ...args], {
      env: { ...process.env, ...env },
      stdio: ["ignore", "ignore", "pipe"],
    })
    void this.listen()
  }

  /** Its temporary files go in `dir`, since one that is killed leaves them. */
  static async start(dir: string, args: readonly string[] = [], env: Record<string, string> = {}): Promise<TestWorker> {
    const worker = new TestWorker(dir, args, { TMPDIR: dir, ...env })
    await until(() => worker.said.includes("listening") || worker.child.exitCode !== null, "a worker")
    if (worker.child.exitCode !== null) throw new Error(`a worker did not start:\n${worker.said}`)
    return worker
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.child.kill("SIGKILL")
    await this.child.exited
  }

  private async listen(): Promise<void> {
    for await (const chunk of this.child.stderr) this.said += Buffer.from(chunk).toString()
  }
}

/** All that Redis holds for the cluster with this name, by key. Jobs are hashes. */
export async function heldIn(url: string, name: string): Promise<Record<string, Record<string, string> | null>> {
  const redis = new Bun.RedisClient(url)
  const keys = await redis.keys(`bull:${name}-*`)
  const held = await Promise.all(keys.map(async (key) => [key, await redis.hgetall(key).catch(() => null)]))
  redis.close()
  return Object.fromEntries(held)
}

export async function clearQueues(url: string, name: string): Promise<void> {
  if (url.startsWith("postgres")) {
    await using sql = new Bun.SQL(url, { max: 1 })
    const tables =
      await sql`select table_name from information_schema.columns where table_schema = 'bullmq' and column_name = 'queue'`
    for (const { table_name } of tables)
      await sql`delete from bullmq.${sql(table_name)} where starts_with(queue, ${name})`
    return
  }
  const redis = new Bun.RedisClient(url)
  for (const key of await redis.keys(`bull:${name}-*`)) await redis.del(key)
  redis.close()
}
