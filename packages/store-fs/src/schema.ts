import { isNotNull } from "drizzle-orm"
import { blob, index, integer, primaryKey, real, sqliteTable, text, uniqueIndex } from "drizzle-orm/sqlite-core"

const seq = () => integer("seq").primaryKey()
const required = (name: string) => text(name).notNull()
const whole = (name: string) => integer(name).notNull()

export const results = sqliteTable(
  "results",
  {
    seq: integer("seq").primaryKey({ autoIncrement: true }),
    key: required("key"),
    cell: required("cell"),
    version: text("version"),
    code: text("code"),
    specs: required("specs"),
    deps: required("deps"),
    extras: text("extras"),
    release: text("release"),
    increment: integer("increment"),
    trace: text("trace"),
    base: text("base"),
    inputs: text("inputs"),
    reusable: integer("reusable", { mode: "boolean" }).notNull(),
    recorded: text("recorded"),
    blobs: text("blobs"),
    releases: text("releases"),
    run: required("run"),
    reason: required("reason"),
    createdAt: whole("created_at"),
    duration: real("duration").notNull(),
  },
  (table) => [
    uniqueIndex("results_key").on(table.key),
    index("results_cell").on(table.cell),
    index("results_base").on(table.base, table.increment).where(isNotNull(table.base)),
    index("results_inputs").on(table.inputs, table.increment).where(isNotNull(table.inputs)),
  ],
)

export const smallBlobs = sqliteTable("small_blobs", {
  hash: text("hash").primaryKey(),
  writtenAt: whole("written_at"),
  bytes: blob("bytes", { mode: "buffer" }).notNull(),
})

export const definitions = sqliteTable(
  "definitions",
  {
    seq: seq(),
    id: required("id").unique(),
    cell: required("cell"),
    version: text("version"),
    revision: whole("revision"),
    fingerprint: text("fingerprint"),
    code: text("code"),
    parts: required("parts"),
    shape: required("shape"),
    createdAt: whole("created_at"),
  },
  (table) => [index("definitions_cell").on(table.cell)],
)

export const runs = sqliteTable(
  "runs",
  {
    seq: seq(),
    id: required("id").unique(),
    cell: required("cell"),
    status: required("status"),
    seed: required("seed"),
    computed: whole("computed"),
    cached: whole("cached"),
    failed: whole("failed"),
    startedAt: whole("started_at"),
    endedAt: integer("ended_at"),
    holder: text("holder"),
    settings: required("settings"),
    results: required("results"),
  },
  (table) => [index("runs_started").on(table.startedAt)],
)

const ofInstance = () => ({
  seq: seq(),
  run: required("run"),
  cell: required("cell"),
  specs: required("specs"),
  key: text("key"),
  message: required("message"),
  at: whole("at"),
})

export const failures = sqliteTable(
  "failures",
  { ...ofInstance(), attempt: whole("attempt"), stack: required("stack") },
  (table) => [index("failures_run").on(table.run)],
)

export const logs = sqliteTable("logs", ofInstance(), (table) => [index("logs_run").on(table.run)])

export const sightings = sqliteTable(
  "sightings",
  {
    seq: seq(),
    source: required("source"),
    release: required("release"),
    firstSeen: whole("first_seen"),
    lastSeen: whole("last_seen"),
  },
  (table) => [uniqueIndex("sightings_span").on(table.source, table.firstSeen)],
)

export const pins = sqliteTable("pins", {
  seq: seq(),
  key: required("key").unique(),
  note: required("note"),
  at: whole("at"),
})

export const claims = sqliteTable(
  "claims",
  {
    holder: required("holder"),
    serial: whole("serial"),
    leases: required("leases"),
  },
  (table) => [primaryKey({ columns: [table.holder, table.serial] })],
)
