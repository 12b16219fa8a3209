import { expect, test } from "bun:test"
import { readFileSync } from "node:fs"
import { builtinModules } from "node:module"
import { dirname, join, relative, resolve } from "node:path"
import { REPO } from "./support/workspace.ts"

/** A package may import only from the levels before its own. Plugins come after them all. */
const LEVELS = [
  ["params"],
  ["cell", "fingerprint"],
  ["graph"],
  ["memo"],
  ["resource"],
  ["session"],
  ["catalog-sql", "cluster-kit"],
  ["store-kit"],
  ["store-fs"],
  ["store-pg", "store-s3"],
  ["worker"],
  ["exec-local"],
  ["exec-docker"],
  ["sql", "upkeep"],
  ["store-share"],
  ["defaults"],
  ["live"],
  ["ui"],
  ["cli", "testing"],
]
const levelOf = (name) => LEVELS.findIndex((level) => level.includes(name.replace("@further/", "")))

const packages = [...new Bun.Glob("{packages,plugins}/*/package.json").scanSync(REPO)].map(dirname).sort()

function importsOf(folder) {
  return [...new Bun.Glob("src/**/*.ts").scanSync({ cwd: join(REPO, folder), absolute: true })].flatMap((file) => {
    const code = readFileSync(file, "utf8")
      .replace(/`(?:\\.|[^`\\])*`/gs, "``")
      .replace(/^\s*(\/\/|\/?\*).*/gm, "")
    return Array.from(
      code.matchAll(/(?:^(?:import|export|\})[^"\n]*\bfrom |^import |\b(?:import|require)\()"([^"]+)"/gm),
      ([, specifier]) => ({ file, specifier }),
    )
  })
}

test.each(packages)("%s imports only what it declares, only downward, and only through entries", (folder) => {
  const {
    name,
    dependencies = {},
    peerDependencies = {},
  } = JSON.parse(readFileSync(join(REPO, folder, "package.json"), "utf8"))
  const imports = importsOf(folder)
  const leaving = imports.filter(
    ({ file, specifier }) =>
      specifier.startsWith(".") && relative(join(REPO, folder), resolve(dirname(file), specifier)).startsWith(".."),
  )
  expect(leaving).toEqual([])

  const used = new Set(
    imports.flatMap(({ specifier }) =>
      /^(\.|node:|bun\b)/.test(specifier) || builtinModules.includes(specifier)
        ? []
        : /^(@[^/]+\/)?[^/]+/.exec(specifier)[0],
    ),
  )
  expect([...used].filter((other) => !(other in dependencies || other in peerDependencies))).toEqual([])
  expect(Object.keys(dependencies).filter((other) => other.startsWith("@further/") && !used.has(other))).toEqual([])

  const level = folder.startsWith("plugins") ? LEVELS.length : levelOf(name)
  expect(level).not.toBe(-1)
  expect(
    [...used].filter((other) => other.startsWith("@further/") && (levelOf(other) === -1 || levelOf(other) >= level)),
  ).toEqual([])
})

test.each(packages.filter((folder) => folder.startsWith("plugins")))("%s uses public interfaces only", (folder) => {
  const ours = importsOf(folder).filter(({ specifier }) => specifier.startsWith("@further/"))
  expect(ours.length).toBeGreaterThan(0)
  const listed = readFileSync(join(REPO, "api/exports.txt"), "utf8").split("\n")
  expect(ours.filter(({ specifier }) => !listed.includes(specifier))).toEqual([])
})
