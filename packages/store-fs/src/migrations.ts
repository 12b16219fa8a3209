/** The step at index n takes a catalog from format n to n + 1. A released step is never edited. They build schema.ts. */
export const MIGRATIONS: readonly string[] = [
  `
create table results (
  seq integer primary key autoincrement, key text not null, cell text not null, version text, code text,
  specs text not null, deps text not null, extras text, release text, increment integer, trace text, base text,
  inputs text, reusable integer not null, recorded text, blobs text, releases text, run text not null,
  reason text not null, created_at integer not null, duration real not null
);
create unique index results_key on results (key);
create index results_cell on results (cell);
create index results_base on results (base, increment) where base is not null;
create index results_inputs on results (inputs, increment) where inputs is not null;

create table small_blobs (hash text primary key not null, written_at integer not null, bytes blob not null);

create table definitions (
  seq integer primary key, id text not null unique, cell text not null, version text, revision integer not null,
  fingerprint text, code text, parts text not null, shape text not null, created_at integer not null
);
create index definitions_cell on definitions (cell);

create table runs (
  seq integer primary key, id text not null unique, cell text not null, status text not null, seed text not null,
  computed integer not null, cached integer not null, failed integer not null, started_at integer not null,
  ended_at integer, holder text, settings text not null, results text not null
);
create index runs_started on runs (started_at);

create table failures (
  seq integer primary key, run text not null, cell text not null, specs text not null, key text,
  attempt integer not null, message text not null, stack text not null, at integer not null
);
create index failures_run on failures (run);

create table logs (
  seq integer primary key, run text not null, cell text not null, specs text not null, key text,
  message text not null, at integer not null
);
create index logs_run on logs (run);

create table sightings (
  seq integer primary key, source text not null, release text not null, first_seen integer not null,
  last_seen integer not null
);
create unique index sightings_span on sightings (source, first_seen);

create table pins (seq integer primary key, key text not null unique, note text not null, at integer not null);

create table claims (
  holder text not null, serial integer not null, leases text not null, primary key (holder, serial)
) without rowid;

create view parameters as
  select r.key, r.cell, spec.key as name, spec.value from results r, json_each(r.specs) spec;

create view contributions as
  select r.key, r.cell, c.key as name, 'recorded' as type, c.value, null as hash, null as bytes
  from results r, json_each(r.recorded) c
  union all
  select r.key, r.cell, c.key, json_extract(c.value, '$.type'), null, json_extract(c.value, '$.hash'),
    json_extract(c.value, '$.bytes')
  from results r, json_each(r.blobs) c;

create view edges as
  with links as (
    select r.key, r.cell, link.key as alias, 0 as dynamic, link.type, link.value from results r, json_each(r.deps) link
    union all
    select r.key, r.cell, json_extract(step.value, '$.alias'), 1, json_type(step.value, '$.link'),
      json_extract(step.value, '$.link')
    from results r, json_each(r.trace) step
  )
  select links.key, cell, alias, target.value as dependency, dynamic
  from links, json_each(case links.type
    when 'text' then json_array(links.value) when 'array' then links.value
    when 'object' then json_extract(links.value, '$.each') end) target;
`,
]
