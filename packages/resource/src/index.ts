export { ReleaseChanged, type ResourceContext, resource } from "./resource.ts"
