export { scriptCell, shellCell } from "./cells.ts"
export { type ShellCommand, sh, type Word } from "./command.ts"
export type { CommandContext, CommandOptions, Image, Inputs, Output } from "./options.ts"
