export { type Chart, type PlotOptions, plot } from "./plot.ts"
