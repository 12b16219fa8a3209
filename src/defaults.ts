export { defaults } from "@further/defaults/internal"
