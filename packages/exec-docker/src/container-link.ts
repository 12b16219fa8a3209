import type { Socket } from "node:net"
import { Writable } from "node:stream"
import type { FurtherError, Problem } from "@further/params/internal"
import { encodeFrame, type FromWorker, frameReader, type Setup, type ToWorker } from "@further/worker"
import type { Link, LinkListener } from "@further/worker/internal"
import type { Container } from "dockerode"
import type { Engine } from "./engine.ts"
import { settingsOf, type Wanted } from "./settings.ts"

const SIGKILLED = 137

/** A worker in a container of its own, reached through the container's stdin and stdout. */
export class ContainerLink implements Link {
  /** What was sent before the worker could hear it. The launcher skips all up to the zero byte. */
  private early: Uint8Array[] | undefined = [new Uint8Array(1)]
  private readonly killing = Promise.withResolvers<void>()
  private readonly gone: Promise<void>
  private container: Container | undefined
  private socket: Socket | undefined
  private held = true

  constructor(
    private readonly engine: Engine,
    private readonly wanted: Wanted,
    setup: Setup,
    private readonly listener: LinkListener,
    /** The worker hears nothing until then. */
    private readonly rehearsed: Promise<void>,
  ) {
    this.gone = this.live(setup)
      .catch((thrown) => engine.explain(thrown, `cannot run a container of ${wanted.image}`))
      .then(async (cause: Problem | FurtherError | undefined) => {
        await this.remove()
        if (cause) listener.ended(cause)
      })
  }

  send(message: ToWorker): void {
    const frame = encodeFrame([message])
    if (this.early) this.early.push(frame)
    else this.socket!.write(frame)
  }

  hold(held: boolean): void {
    this.held = held
    this.socket?.[held ? "ref" : "unref"]()
  }

  kill(): Promise<void> {
    this.killing.resolve()
    return this.gone
  }

  /** Resolves to why the worker ended, or to nothing when it was told to. */
  private async live(setup: Setup): Promise<Problem | undefined> {
    const { engine } = this
    const container = await engine.docker.createContainer(settingsOf(this.wanted, setup, await engine.userToRunAs()))
    this.container = container
    const streams = { stream: true, hijack: true, stdin: true, stdout: true, stderr: true }
    const socket = (await container.attach(streams)) as Socket
    const closed = new Promise((resolve) => socket.on("end", resolve).on("close", resolve).on("error", resolve))
    const feed = frameReader<FromWorker>((message) => this.listener.receive(message))
    const messages = new Writable({
      write(chunk, _, done) {
        feed(chunk)
        done()
      },
    })
    engine.docker.modem.demuxStream(socket, messages, process.stderr)
    this.socket = socket
    await container.start()
    await Promise.race([this.rehearsed, this.killing.promise])
    for (const frame of this.early!) socket.write(frame)
    this.early = undefined
    this.hold(this.held)

    const died = await Promise.race([closed.then(() => true), this.killing.promise])
    if (!died) return undefined
    await container.wait({ condition: "removed" }).catch(() => {})
    return this.causeOf(await engine.endOf(container.id))
  }

  private causeOf({ outOfMemory, code }: { outOfMemory: boolean; code: number | undefined }): Problem {
    const { memory } = this.wanted
    if (outOfMemory && (code === SIGKILLED || code === undefined))
      return memory === undefined
        ? {
            message: "its container ran out of memory",
            hint: "let it use less, or run fewer cells at once with --jobs",
          }
        : { message: `its container ran out of memory at the limit of ${memory}`, hint: "raise `container.memory`" }
    if (code === undefined || code > 128)
      return { message: `its container was ended${code ? ` by signal ${code - 128}` : ""}` }
    return {
      message: `its container exited with code ${code}`,
      hint: "see what it printed on stderr; a make should return or throw, not call process.exit",
    }
  }

  /** The engine removes a container that has run by itself, so either call may find it gone or going. */
  private async remove(): Promise<void> {
    const { container } = this
    await container
      ?.remove({ force: true, v: true })
      .catch(() => container.wait({ condition: "removed" }))
      .catch(() => {})
    this.socket?.destroy()
  }
}
