export { openRig, type Rig, type RigOptions } from "./rig.ts"
