export { definePlugin, type Opener, type Plugin, type PluginContext } from "./plugin.ts"
