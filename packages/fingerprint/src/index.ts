import { existsSync, readFileSync } from "node:fs"
import { dirname, join } from "node:path"

export interface Fingerprint {
  readonly hash: string
  readonly parts: Readonly<Record<string, string>>
}

const OWN = /\/(packages|plugins)\/[^/]+\/src\//
const ROOT = join(import.meta.dir, "../../..")

function userFiles(site: Error): string[] {
  const files = [...String(site.stack).matchAll(/(?:\(|at )(\/.*?):\d+(?::\d+)?\)?$/gm)].map((match) => match[1]!)
  return files.filter((file) => !(file.startsWith(ROOT) && OWN.test(file)) && existsSync(file))
}

export function definingFile(site: Error): string | undefined {
  return userFiles(site)[0]
}

export function fingerprints(
  sites: readonly { readonly site: Error; readonly make: Function }[],
  _options: { cacheDir: string; readOnly: boolean },
): Fingerprint[] {
  const known = new Map<string, string>()
  return sites.map(({ site, make }) => {
    const roots = userFiles(site)
    const files = known.getOrInsertComputed(roots.join(), () => {
      const all = new Set(roots)
      const texts = []
      for (const file of all) {
        const text = readFileSync(file, "utf8")
        texts.push(text)
        for (const [, path] of text.matchAll(/(?:from|import)\s*\(?["'](\.[^"']*)["']/g)) {
          try {
            all.add(Bun.resolveSync(path!, dirname(file)))
          } catch {}
        }
      }
      return Bun.SHA256.hash(texts.join("\0"), "hex")
    })
    const hash = Bun.SHA256.hash(files + String(make), "hex")
    return { hash, parts: { make: hash.slice(0, 12) } }
  })
}
