/** A sample of each kind of CBOR document, with the schema that reads it. */
import * as fs from "node:fs";
import { join } from "node:path";
import { toCbor } from "../../core/codec/buffers.ts";
import { Home } from "../../core/host/home/home.ts";
import { Registry } from "../../core/host/records/registry.ts";
import { MiB } from "../../core/limits.ts";
import { Progress } from "../../core/progress.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import { captureTree } from "../../core/tree/capture/capture.ts";
import { attachDetails } from "../../core/tree/format/documents.ts";
import { decodeCbor, encodeCbor } from "../../verify/codec/cbor.ts";
import { keysWithRole } from "../../verify/objects/dam.ts";
import { MemoryStore } from "../support/memory-store.ts";

const ROOT = join(import.meta.dirname, "../..");
const RELEASED_HOMES = ["host", "org", "desktop", "laptop"];

/** Found by their shape, so that a new kind of document is covered without being listed here. */
async function exportedSchemas() {
  const schemas = new Map();
  for (const layer of ["verify", "core", "bundles", "ceremonies"]) {
    for (const path of fs.readdirSync(join(ROOT, layer), { recursive: true, encoding: "utf8" }).sort()) {
      const file = join(ROOT, layer, path);
      const source = path.endsWith(".ts") ? fs.readFileSync(file, "utf8") : "";
      if (!/\b(document|signedKind|typedInCbor)\(\s*"/.test(source)) continue;
      for (const [name, value] of Object.entries(await import(file))) {
        const schema = value?.schema ?? value;
        const type = new RegExp(`const ${name} = (?:refine\\(\\s*)?document\\("(.*?)"`).exec(source)?.[1];
        if (typeof schema?.read === "function" && typeof schema.write === "function")
          schemas.set(schema, { name: type ?? name, type });
      }
    }
  }
  return schemas;
}

function misfitOf(schema, value) {
  try {
    schema.read(value, "cbor");
    return undefined;
  } catch (error) {
    return error;
  }
}

function shapeOf(item) {
  if (item instanceof Map)
    return `{${item.get("type") ?? item.get("body")?.get?.("type")} ${[...item.keys()]}}`;
  if (Array.isArray(item)) return `[${item.length > 0 ? shapeOf(item[0]) : ""}]`;
  return `${typeof item} ${Math.min(item?.length ?? 0, 65)} ${typeof item === "string" && /^\d{4}-/.test(item)}`;
}

/** The documents and all that they hold, one item of each shape, the largest first. */
function itemsIn(files) {
  const items = new Map();
  const visit = (item) => {
    const shape = shapeOf(item);
    if (!items.has(shape)) items.set(shape, { item, size: encodeCbor(item).length });
    if (item instanceof Map || Array.isArray(item)) item.forEach(visit);
  };
  for (const bytes of files.filter(([first]) => first >> 5 === 5).sort((a, b) => b.length - a.length))
    visit(readableOr(() => decodeCbor(bytes)) ?? null);
  return [...items.values()].sort((a, b) => b.size - a.size).map(({ item }) => item);
}

/** For a document that no ceremony here leaves in the clear: each field that it needs takes the first item that fits. */
function assembled(schema, type, items) {
  const value = new Map(Object.entries({ type, version: 1 }));
  for (let misfit; (misfit = misfitOf(schema, value));) {
    const field = misfit.path?.[0];
    const fits = (item) => misfitOf(schema, value.set(field, item))?.path?.[0] !== field;
    if (field === undefined || value.has(field) || !items.some(fits)) return undefined;
  }
  return value;
}

export async function documentSamples(corpus, trust) {
  const store = new MemoryStore();
  await captureTree(corpus.path("papers"), store, {}, new Progress());
  const xattrs = ["a", "b"].map((name) => ({ name: Buffer.from(name), value: Buffer.from("v") }));
  await attachDetails(
    {},
    {
      xattrs,
      missing: [
        { offset: 1, length: 2 },
        { offset: 9, length: 1 },
      ],
    },
    store,
  );
  for (const home of ["host", "node", ...RELEASED_HOMES.map((name) => corpus.released(name))]) {
    const registry = new Registry(new Home(corpus.path(home)));
    for (const { records } of registry.domains.map((domain) => domain.store()))
      for (const { key } of records.entries()) store.add(records.readWhole(key, MiB));
    registry.close();
    for (const bytes of corpus.files(`${home}/host`).values()) store.add(bytes);
  }
  const media = ["usb", "admission", "backup", "export", "town", "newcomer", "round", "join", "sync"];
  for (const folder of [...media, corpus.released("courtesy")])
    for (const bytes of corpus.files(folder).values()) store.add(bytes);

  const map = (fields) => new Map(Object.entries(fields));
  const key = Buffer.from(keysWithRole(trust.dam, "execute")[0], "hex");
  const fork = map({
    checkpoint: trust.checkpoint,
    from: 1,
    leaves: [key],
    recorded_at: 2,
    reason: "restored",
  });
  for (const fields of [
    { type: "asl.operation", certificate: map({ key, roles: ["execute"] }) },
    { type: "asl.forks", forks: [fork] },
    { type: "asl.step-result", step: key, key, is_tree: true, cost: map({ files: 1, bytes: 2 }) },
  ])
    store.add(Buffer.from(encodeCbor(map({ version: 1, ...fields }))));

  const items = itemsIn([...store.artifacts.values()]);
  const documents = items.filter((item) => item instanceof Map && (item.has("type") || item.has("body")));
  return [...(await exportedSchemas())].flatMap(([schema, { name, type }]) => {
    const value = documents.find((one) => !misfitOf(schema, one)) ?? (type && assembled(schema, type, items));
    return value ? [{ name, schema, bytes: toCbor(schema, schema.read(value, "cbor")) }] : [];
  });
}
