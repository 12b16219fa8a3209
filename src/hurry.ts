/**
 * Shortens the start of `further run`, which is most of a cached run. It must come before the command's modules load.
 * The commands that only look go without, since they write nothing.
 */
export function hurry(): void {
  // Code that runs once is not worth compiling. The command sets this back when the config has loaded.
  Bun.unsafe.setJITPolicy(50)
  const modules = /^.*?[/\\]node_modules(?=[/\\])/.exec(import.meta.dir)?.[0] ?? `${import.meta.dir}/../node_modules`
  require("node:module").enableCompileCache(`${modules}/.cache/further`)
}
