import { isNotNull } from "drizzle-orm"
import {
  bigint,
  bigserial,
  boolean,
  customType,
  doublePrecision,
  index,
  integer,
  pgTable,
  primaryKey,
  text,
  uniqueIndex,
} from "drizzle-orm/pg-core"

const bytea = customType<{ data: Uint8Array }>({ dataType: () => "bytea" })
const oid = customType<{ data: number }>({ dataType: () => "oid" })
const seq = () => bigserial("seq", { mode: "number" }).primaryKey()
const required = (name: string) => text(name).notNull()
const whole = (name: string) => integer(name).notNull()
/** Holds exactly what a JavaScript number does. */
const number = (name: string) => doublePrecision(name).notNull()

export const store = pgTable("further_store", {
  format: whole("format"),
  /** The highest `seq` at the last removal. */
  head: bigint("head", { mode: "number" }).notNull(),
})

export const results = pgTable(
  "results",
  {
    seq: seq(),
    key: required("key"),
    cell: required("cell"),
    version: text("version"),
    code: text("code"),
    specs: required("specs"),
    deps: required("deps"),
    extras: text("extras"),
    release: text("release"),
    increment: doublePrecision("increment"),
    trace: text("trace"),
    base: text("base"),
    inputs: text("inputs"),
    reusable: boolean("reusable").notNull(),
    recorded: text("recorded"),
    blobs: text("blobs"),
    releases: text("releases"),
    run: required("run"),
    reason: required("reason"),
    createdAt: number("created_at"),
    duration: number("duration"),
  },
  (table) => [
    uniqueIndex("results_key").on(table.key),
    index("results_cell").on(table.cell, table.seq),
    index("results_base").on(table.base, table.increment).where(isNotNull(table.base)),
    index("results_inputs").on(table.inputs, table.increment).where(isNotNull(table.inputs)),
  ],
)

export const smallBlobs = pgTable("small_blobs", {
  hash: text("hash").primaryKey(),
  writtenAt: number("written_at"),
  bytes: bytea("bytes").notNull(),
})

export const blobs = pgTable("blobs", {
  hash: text("hash").primaryKey(),
  bytes: number("bytes"),
  writtenAt: number("written_at"),
  object: oid("object").notNull(),
})

export const definitions = pgTable(
  "definitions",
  {
    seq: seq(),
    id: required("id").unique(),
    cell: required("cell"),
    version: text("version"),
    revision: number("revision"),
    fingerprint: text("fingerprint"),
    code: text("code"),
    parts: required("parts"),
    shape: required("shape"),
    createdAt: number("created_at"),
  },
  (table) => [index("definitions_cell").on(table.cell)],
)

export const runs = pgTable(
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
    startedAt: number("started_at"),
    endedAt: doublePrecision("ended_at"),
    holder: bigint("holder", { mode: "bigint" }),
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
  at: number("at"),
  /** Keeps a commit that is sent again, because its answer was lost, from adding the row twice. */
  receipt: text("receipt").unique(),
})

export const failures = pgTable(
  "failures",
  { ...ofInstance(), attempt: whole("attempt"), stack: required("stack") },
  (table) => [index("failures_run").on(table.run)],
)

export const logs = pgTable("logs", ofInstance(), (table) => [index("logs_run").on(table.run)])

export const sightings = pgTable(
  "sightings",
  {
    seq: seq(),
    source: required("source"),
    release: required("release"),
    firstSeen: number("first_seen"),
    lastSeen: number("last_seen"),
  },
  (table) => [uniqueIndex("sightings_span").on(table.source, table.firstSeen)],
)

export const pins = pgTable("pins", {
  seq: seq(),
  key: required("key").unique(),
  note: required("note"),
  at: number("at"),
})

export const claims = pgTable(
  "claims",
  {
    holder: bigint("holder", { mode: "bigint" }).notNull(),
    serial: whole("serial"),
    leases: text("leases").array().notNull(),
  },
  (table) => [primaryKey({ columns: [table.holder, table.serial] })],
)
