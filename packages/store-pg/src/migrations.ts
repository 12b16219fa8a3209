/** The step at index n takes a store from format n to n + 1. A released step is never edited. They build schema.ts. */
export const MIGRATIONS: readonly string[] = [
  String.raw`
create table further_store (format integer not null, head bigint not null);
insert into further_store values (0, 0);

create table results (
  seq bigserial primary key, key text collate "C" not null, cell text collate "C" not null, version text, code text,
  specs text not null, deps text not null, extras text, release text, increment double precision, trace text,
  base text collate "C", inputs text collate "C", reusable boolean not null, recorded text, blobs text, releases text,
  run text not null, reason text not null, created_at double precision not null, duration double precision not null
);
create unique index results_key on results (key);
create index results_cell on results (cell, seq);
create index results_base on results (base, increment) where base is not null;
create index results_inputs on results (inputs, increment) where inputs is not null;

create table small_blobs (hash text collate "C" primary key, written_at double precision not null, bytes bytea not null);

create table definitions (
  seq bigserial primary key, id text not null unique, cell text not null, version text,
  revision double precision not null, fingerprint text, code text, parts text not null, shape text not null,
  created_at double precision not null
);
create index definitions_cell on definitions (cell);

create table runs (
  seq bigserial primary key, id text not null unique, cell text not null, status text not null, seed text not null,
  computed integer not null, cached integer not null, failed integer not null, started_at double precision not null,
  ended_at double precision, holder bigint, settings text not null, results text not null
);
create index runs_started on runs (started_at);

create table failures (
  seq bigserial primary key, run text not null, cell text not null, specs text not null, key text,
  attempt integer not null, message text not null, stack text not null, at double precision not null, receipt text unique
);
create index failures_run on failures (run);

create table logs (
  seq bigserial primary key, run text not null, cell text not null, specs text not null, key text,
  message text not null, at double precision not null, receipt text unique
);
create index logs_run on logs (run);

create table sightings (
  seq bigserial primary key, source text not null, release text not null, first_seen double precision not null,
  last_seen double precision not null
);
create unique index sightings_span on sightings (source, first_seen);

create table pins (
  seq bigserial primary key, key text not null unique, note text not null, at double precision not null
);

-- No lease outlives the server, so claims need not wait for the disk.
create unlogged table claims (
  holder bigint not null, serial integer not null, leases text[] collate "C" not null, primary key (holder, serial)
);
alter table claims alter leases set storage external;

create view holders as
  select classid::bigint << 32 | objid::bigint as holder from pg_locks
  where locktype = 'advisory' and objsubid = 1 and granted
    and database = (select oid from pg_database where datname = current_database());

-- Takes those leases of "wanted" that no other live holder holds, and returns the places of the rest.
create function claim(turn_a integer, turn_b integer, me bigint, my_serial integer, wanted text[]) returns integer[]
language plpgsql as $$
declare
  rivals bigint[];
  held text[];
  places integer[] := '{}';
begin
  perform pg_advisory_lock_shared(me), pg_advisory_xact_lock(turn_a, turn_b);
  -- Ranges, so that our own rows, which may be thousands, are not read.
  rivals := array(select holder from claims where holder < me union select holder from claims where holder > me);
  if cardinality(rivals) > 0 then
    delete from claims where holder = any (array(select unnest(rivals) except select holder from holders));
    held := array(select unnest(leases) from claims where holder = any (rivals) intersect select unnest(wanted));
  end if;
  if cardinality(held) > 0 then
    -- Planned with its values, "any" hashes them; a kept plan would compare each with each.
    execute 'select array_agg(place) filter (where lease = any ($2)), array_agg(lease) filter (where not lease = any ($2))
      from unnest($1) with ordinality asked (lease, place)' into places, wanted using wanted, held;
  end if;
  if cardinality(wanted) > 0 then
    insert into claims values (me, my_serial, wanted);
  end if;
  return places;
end $$;

create table blobs (
  hash text collate "C" primary key, bytes double precision not null, written_at double precision not null,
  object oid not null
);
create function unlink_blob() returns trigger language plpgsql as $$
begin
  perform lo_unlink(oid) from pg_largeobject_metadata where oid = old.object;
  return null;
end $$;
create trigger unlink_blob after delete or update of object on blobs for each row execute function unlink_blob();

-- A large object is private to the role that made it. Through this, any role that may use the schema can read a blob.
create function read_blob(wanted text, start bigint, most integer) returns table (bytes double precision, chunk bytea)
language sql security definer set search_path from current as $$
  select bytes, lo_get(object, start, most) from blobs join pg_largeobject_metadata m on m.oid = object where hash = wanted
$$;

-- jsonb cannot hold U+0000 or half a surrogate pair, so the views show U+FFFD for them.
create function as_jsonb(text) returns jsonb language sql immutable strict as $$
  select regexp_replace($1, '(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)', '\1\\ufffd', 'g')::jsonb
$$;

create view parameters as
  select r.key, r.cell, spec.key as name, spec.value from results r, jsonb_each(as_jsonb(r.specs)) spec;

create view contributions as
  select r.key, r.cell, c.key as name, 'recorded' as type, c.value, null as hash, null::bigint as bytes
  from results r, jsonb_each(as_jsonb(r.recorded)) c
  union all
  select r.key, r.cell, c.key, c.value ->> 'type', null, c.value ->> 'hash', (c.value ->> 'bytes')::bigint
  from results r, jsonb_each(as_jsonb(r.blobs)) c;

create view edges as
  with links as (
    select r.key, r.cell, link.key as alias, false as dynamic, link.value from results r, jsonb_each(as_jsonb(r.deps)) link
    union all
    select r.key, r.cell, step ->> 'alias', true, step -> 'link' from results r, jsonb_array_elements(as_jsonb(r.trace)) step
  )
  select key, cell, alias, dependency, dynamic
  from links, jsonb_array_elements_text(case jsonb_typeof(value)
    when 'string' then jsonb_build_array(value) when 'array' then value when 'object' then value -> 'each' end) dependency;
`,
]
