import { fstatSync, writeSync } from "node:fs"
import type { styleText } from "node:util"

type Style = Parameters<typeof styleText>[0]

/** A standard stream, written through its descriptor: at once, even if a cell then blocks the thread. */
class Stream {
  #terminal: boolean | undefined
  #closed = false

  constructor(private readonly descriptor: 1 | 2) {}

  get isTerminal(): boolean {
    // node:tty is slow to load, and pipes and files can be told without it.
    this.#terminal ??=
      fstatSync(this.descriptor).isCharacterDevice() &&
      require("node:tty").isatty(this.descriptor) &&
      process.env.TERM !== "dumb"
    return this.#terminal === true
  }

  write(content: string | Uint8Array): void {
    const bytes = typeof content === "string" ? Buffer.from(content) : content
    for (let done = 0; done < bytes.length && !this.#closed; ) {
      try {
        done += writeSync(this.descriptor, bytes, done)
      } catch (thrown) {
        const { code } = thrown as NodeJS.ErrnoException
        if (code === "EAGAIN") Bun.sleepSync(1)
        // A reader such as `head` has seen enough. Progress that cannot be written is no reason to fail a run, either.
        else if (code === "EPIPE" || this.descriptor === 2) this.#closed = true
        else throw thrown
      }
    }
  }

  line(text = ""): void {
    this.write(`${text}\n`)
  }

  /** The text in a style, if this stream shows colour. */
  paint(style: Style, text: string): string {
    const { NO_COLOR, FORCE_COLOR } = process.env
    const shows = !NO_COLOR && (FORCE_COLOR ? FORCE_COLOR !== "0" : this.isTerminal)
    return shows ? require("node:util").styleText(style, text, { validateStream: false }) : text
  }
}

/** For results. */
export const out: Stream = new Stream(1)
/** For progress, logs and errors. */
export const err: Stream = new Stream(2)

export function printJson(value: unknown): void {
  out.line(JSON.stringify(value, null, out.isTerminal ? 2 : undefined))
}

/** Users' text with its control characters made visible, so that it cannot steer the terminal. Line breaks stay. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`)
}

export function indent(text: string, by = "  "): string {
  return text.replace(/^(?=.)/gm, by)
}
