import { join } from "node:path"
import type { Asset } from "@further/live"

const fileAt = (name: string) => join(import.meta.dir, "page", name)

/** The files of the page, for `serve({ page })`. It bundles them from what is installed, and needs no network. */
export async function page(): Promise<Record<string, Asset>> {
  const { outputs } = await Bun.build({
    entrypoints: [fileAt("main.tsx")],
    target: "browser",
    minify: true,
    jsx: { runtime: "automatic", importSource: "preact", development: false },
  })
  const bundled = (extension: string) => outputs.find(({ path }) => path.endsWith(extension))!.text()
  return {
    "/": { type: "text/html; charset=utf-8", body: await Bun.file(fileAt("index.html")).text() },
    "/page.js": { type: "text/javascript", body: await bundled(".js") },
    "/page.css": { type: "text/css", body: await bundled(".css") },
  }
}
