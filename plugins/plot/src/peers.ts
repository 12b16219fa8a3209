import { FurtherError } from "@further/params"

const PEERS = ["vega", "vega-lite", "@resvg/resvg-js", "dejavu-fonts-ttf"]

function isInstalled(name: string): boolean {
  try {
    return Boolean(Bun.resolveSync(name === "dejavu-fonts-ttf" ? `${name}/package.json` : name, import.meta.dir))
  } catch {
    return false
  }
}

export function expectPeers(): void {
  const absent = PEERS.filter((name) => !isInstalled(name))
  if (absent.length === 0) return
  const hint = `run \`bun add ${absent.join(" ")}\``
  throw new FurtherError("definition", { message: "plots need packages that are not installed", hint })
}
