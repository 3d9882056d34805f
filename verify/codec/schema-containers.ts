/** Schemas for lists, maps and typed documents. */
import { Misfit, misfitAt, readAt, type Form, type Infer, type Schema } from "./schema.ts";

type Fields = Record<string, Schema<unknown>>;
type OptionalKeys<F extends Fields> = { [K in keyof F]: undefined extends Infer<F[K]> ? K : never }[keyof F];
type Flatten<T> = { [K in keyof T]: T[K] };

export type Struct<F extends Fields> = Flatten<
  { [K in Exclude<keyof F, OptionalKeys<F>>]: Infer<F[K]> } & { [K in OptionalKeys<F>]?: Infer<F[K]> }
>;

export const snakeCase = (name: string): string =>
  name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

/** `key:` with nothing after it. */
const isBlank = (value: unknown, form: Form): boolean => form === "text" && (value === null || value === "");

function asMap(value: unknown): Map<unknown, unknown> {
  if (value instanceof Map) return value;
  throw new Misfit("must be a mapping of keys to values");
}

/** The other fields of a mapping whose `type` must be this one. */
function withoutType(value: unknown, type: string): Map<unknown, unknown> {
  const map = new Map(asMap(value));
  if (map.get("type") !== type) throw misfitAt("type", `must be ${type}`, "format.wrong-type");
  map.delete("type");
  return map;
}

function writeMap(entries: [string, unknown][], form: Form): unknown {
  return form === "cbor" ? new Map(entries) : Object.fromEntries(entries);
}

export function struct<F extends Fields>(fields: F): Schema<Struct<F>> {
  const list = Object.entries(fields).map(([name, schema]) => ({ name, key: snakeCase(name), schema }));
  const known = new Set<unknown>(list.map((field) => field.key));
  return {
    read(value, form) {
      const map = asMap(value);
      for (const key of map.keys()) {
        if (known.has(key)) continue;
        const problem = `is not a known key (known: ${[...known].join(", ")})`;
        throw misfitAt(typeof key === "string" ? key : "?", problem, "schema.unknown-key");
      }
      const result: Record<string, unknown> = {};
      for (const { name, key, schema } of list) {
        const item = map.get(key);
        if (schema.refusesBlank && isBlank(item, form))
          throw misfitAt(key, "has no value: give it one, or take the line out", "schema.missing-key");
        const missing = item === undefined || (schema.absent !== undefined && isBlank(item, form));
        if (missing && !schema.absent) throw misfitAt(key, "is missing", "schema.missing-key");
        const field = missing ? schema.absent?.(form) : readAt(key, schema, item, form);
        if (field !== undefined) result[name] = field;
      }
      return result as Struct<F>;
    },
    write(value, form) {
      const entries: [string, unknown][] = [];
      for (const { name, key, schema } of list) {
        const field = (value as Record<string, unknown>)[name];
        if (field !== undefined) entries.push([key, schema.write(field, form)]);
      }
      return writeMap(entries, form);
    },
  };
}

/** A struct that carries `type` and `version`. Another type, or a later version, is refused by name. */
export function document<F extends Fields>(type: string, version: number, fields: F): Schema<Struct<F>> {
  const body = struct(fields);
  return {
    read(value, form) {
      const map = withoutType(value, type);
      const found = map.get("version");
      if (found !== (form === "text" ? `${version}` : version)) {
        const named =
          typeof found === "string" || typeof found === "number" ? `${found}`.slice(0, 20) : "missing";
        const problem = `is ${named}; this program reads ${type} version ${version}`;
        throw misfitAt("version", problem, "format.unknown-version");
      }
      map.delete("version");
      return body.read(map, form);
    },
    write(value, form) {
      const written = body.write(value, form);
      if (written instanceof Map) return written.set("type", type).set("version", version);
      return { type, version, ...(written as object) };
    },
  };
}

/** For a file that people write with no `type` line. Its CBOR, which is what is hashed, still carries one. */
export function typedInCbor<T>(type: string, body: Schema<T>): Schema<T> {
  return {
    read: (value, form) => body.read(form === "text" ? value : withoutType(value, type), form),
    write(value, form) {
      const written = body.write(value, form);
      return written instanceof Map ? written.set("type", type) : written;
    },
  };
}

export function optional<T>(schema: Schema<T>): Schema<T | undefined> {
  return { ...(schema as Schema<T | undefined>), absent: () => undefined };
}

/** A person may leave the field out. CBOR always holds it, so leaving it out does not change a hash. */
export function withDefault<T>(schema: Schema<T>, fallback: NoInfer<T>): Schema<T> {
  return { ...schema, absent: () => structuredClone(fallback) };
}

/** For a field whose default allows more than a blank may mean: a list with all its entries commented out, or a file cut short. */
export const notBlank = <T>(schema: Schema<T>): Schema<T> => ({ ...schema, refusesBlank: true });

/** A struct that a person may leave out whole, because each of its fields may be. */
export function section<F extends Fields>(fields: F): Schema<Struct<F>> {
  const schema = struct(fields);
  return { ...schema, absent: (form) => schema.read(new Map(), form) };
}

export function list<T>(item: Schema<T>, { min = 0, max = Infinity } = {}): Schema<T[]> {
  return {
    read(value, form) {
      if (!Array.isArray(value)) throw new Misfit("must be a list");
      if (value.length < min) throw new Misfit(`must hold at least ${min}`);
      if (value.length > max) throw new Misfit(`must hold at most ${max}`, "schema.too-many");
      return value.map((element, index) => readAt(index, item, element, form));
    },
    write: (value, form) => value.map((element) => item.write(element, form)),
  };
}

/** Text that orders as this text's UTF-8 does. JavaScript compares UTF-16, which puts U+10000 before U+E000. */
const inByteOrder = (text: string): string =>
  text.replace(/[\ud800-\uffff]/g, (unit) =>
    String.fromCharCode(unit.charCodeAt(0) + (unit < "\ue000" ? 0x2000 : -0x800)),
  );

/** A list with no repeats, kept in the bytewise order of `sortKey`. A person may write it in any order. */
export function sortedBy<T>(
  item: Schema<T>,
  sortKey: (element: T) => string,
  bounds?: { min?: number; max?: number },
): Schema<T[]> {
  const unsorted = list(item, bounds);
  const sort = (elements: T[]): T[] =>
    elements
      .map((element) => ({ element, key: inByteOrder(sortKey(element)) }))
      .sort((a, b) => (a.key < b.key ? -1 : 1))
      .map(({ element }) => element);
  return {
    read(value, form) {
      const elements = unsorted.read(value, form);
      const seen = new Set<string>();
      elements.forEach((element, index) => {
        const key = sortKey(element);
        if (seen.has(key)) throw misfitAt(index, `repeats ${key}`, "schema.repeated");
        seen.add(key);
      });
      return sort(elements);
    },
    write: (value, form) => unsorted.write(sort(value), form),
  };
}

export function set<T extends string>(item: Schema<T>, bounds?: { min?: number; max?: number }): Schema<T[]> {
  return sortedBy(item, (element) => element, bounds);
}

/** A mapping whose keys are names of the writer's choosing. */
export function dictionary<T>(item: Schema<T>, name?: Schema<string>): Schema<Map<string, T>> {
  return {
    read(value, form) {
      const entries = Array.from(asMap(value), ([key, element]) => {
        if (typeof key !== "string") throw new Misfit("must have text keys");
        return [name ? readAt(key, name, key, form) : key, readAt(key, item, element, form)] as const;
      });
      return new Map(entries);
    },
    write: (value, form) =>
      writeMap(
        Array.from(value, ([key, element]) => [key, item.write(element, form)]),
        form,
      ),
  };
}
