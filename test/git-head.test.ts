import { expect, test } from "bun:test"
import { gitHead } from "../packages/session/src/files/git-head.ts"
import { configOf } from "./support/live.ts"
import { suiteUnless } from "./support/needs.ts"
import { Workspace } from "./support/workspace.ts"

function gitIn(cwd: string) {
  const env = { PATH: process.env.PATH, GIT_CONFIG_GLOBAL: "/dev/null", GIT_CONFIG_NOSYSTEM: "1" }
  const git = (...args: string[]) => {
    const ran = Bun.spawnSync(["git", "-c", "user.name=test", "-c", "user.email=test@example.org", ...args], {
      cwd,
      env,
    })
    if (!ran.success) throw new Error(`${ran.stderr}`)
    return `${ran.stdout}`.trim()
  }
  const commit = () => {
    git("commit", "--allow-empty", "-m", crypto.randomUUID())
    return git("rev-parse", "HEAD")
  }
  return { git, commit }
}

suiteUnless(Bun.which("git") ? undefined : "git is not on the PATH", "the commit of a run", () => {
  test.each(["sha1", "sha256"])("it is what git says, in each state of a %s repository", (format) => {
    using folder = new Workspace({ "repo/deep/er/.keep": "" })
    const head = () => gitHead(folder.path("repo/deep/er"))
    const { git, commit } = gitIn(folder.path("repo"))
    expect(head()).toBeUndefined()
    git("init", "-b", "main", `--object-format=${format}`)
    expect(head()).toBeUndefined()
    const first = commit()
    expect(head()).toBe(first)
    git("branch", "a/main")
    const second = commit()
    git("pack-refs", "--all")
    expect(head()).toBe(second)
    const third = commit()
    expect(head()).toBe(third)

    git("worktree", "add", "../tree", "a/main")
    expect(gitHead(folder.path("tree"))).toBe(first)
    const fourth = gitIn(folder.path("tree")).commit()
    expect([gitHead(folder.path("tree")), head()]).toEqual([fourth, third])
    git("switch", "--detach", second)
    expect(head()).toBe(second)
    folder.write({ "repo/.git/HEAD": "ref: HEAD\n", "tree/.git": "nonsense" })
    expect([head(), gitHead(folder.path("tree"))]).toEqual([undefined, undefined])
  })

  test("runs shows each run's, and why shows that of the run which made the result", async () => {
    using folder = new Workspace({
      "further.config.ts": configOf(`const a = cell({ name: "a", make: () => ({}) })`, "a"),
    })
    const { git, commit } = gitIn(folder.dir)
    git("init")
    const first = commit()
    await folder.json("run", "a")
    const second = commit()
    expect(await folder.json("run", "a")).toMatchObject({ computed: 0 })
    expect((await folder.further("runs")).stdout).toMatch(new RegExp(`${second.slice(0, 8)}.*\n.*${first.slice(0, 8)}`))
    expect((await folder.further("runs", "last")).stdout).toContain(second)
    expect((await folder.further("why", "a")).stdout).toContain(`commit ${first.slice(0, 8)}`)
  }, 60_000)
})
