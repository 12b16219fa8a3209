import { copyFileSync, mkdirSync, mkdtempSync, rmSync, symlinkSync } from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { $ } from "bun"

/** Asks the engine at this socket. */
export async function askEngine(socket: string, path: string, init: RequestInit = {}): Promise<Response> {
  return fetch(`http://localhost${path}`, { ...init, unix: socket })
}

/**
 * The name of an image that holds busybox and, unless `bun` is false, this Bun. It is built on first need from files of
 * this machine, so nothing is pulled.
 */
export async function testImage(socket: string, { bun = true } = {}): Promise<string> {
  const name = bun ? `further-test-bun:${Bun.version}` : "further-test-busybox:1"
  if ((await askEngine(socket, `/images/${name}/json`)).ok) return name
  const folder = mkdtempSync(join(tmpdir(), "further-image-"))
  const root = join(folder, "root")
  const add = async (program: string, as: string) => {
    const libraries = (await $`ldd ${program}`.nothrow().quiet().text()).match(/\/\S+/g) ?? []
    for (const [from, to] of [[program, as], ...libraries.map((library) => [library, library])] as [string, string][]) {
      mkdirSync(dirname(join(root, to)), { recursive: true })
      copyFileSync(from, join(root, to))
    }
  }
  try {
    await add(Bun.which("busybox")!, "bin/busybox")
    for await (const tool of $`busybox --list`.lines())
      if (tool !== "" && tool !== "busybox") symlinkSync("busybox", join(root, "bin", tool))
    if (bun) await add(process.execPath, "bin/bun")
    await $`mkdir ${root}/tmp && chmod 1777 ${root}/tmp && tar -C ${root} -cf ${folder}/image.tar .`
    const query = new URLSearchParams({ fromSrc: "-", repo: name, changes: "ENV PATH=/bin" })
    const body = Bun.file(join(folder, "image.tar"))
    const said = await (await askEngine(socket, `/images/create?${query}`, { method: "POST", body })).text()
    if (!said.includes('"status":"sha256:')) throw new Error(`cannot import ${name}: ${said}`)
    return name
  } finally {
    rmSync(folder, { recursive: true, force: true })
  }
}
