import { encodeCbor } from "../../verify/codec/cbor.ts";
import { MemoryStore } from "./memory-store.ts";

/** Writes trees as docs/formats/trees.md describes them, with none of the writer's checks. */
export function forge() {
  const store = new MemoryStore();
  const map = (fields) => new Map(Object.entries(fields));
  const add = (bytes) => Buffer.from(store.add(bytes).key, "hex");
  const document = (type, fields) => add(Buffer.from(encodeCbor(map({ type, version: 1, ...fields }))));
  const listing = (...entries) => document("asl.listing", { entries });
  const entry = (name, kind, content, meta = null, extras) => [
    Buffer.from(name),
    kind,
    content,
    meta,
    ...(extras ? [map(extras)] : []),
  ];
  const file = (name, text = "x", ...rest) => entry(name, 0, [add(text), text.length], ...rest);
  return {
    store,
    map,
    add,
    document,
    listing,
    entry,
    file,
    folder: (name, key) => entry(name, 1, key),
    pages: (...pages) => document("asl.listing", { pages }),
    fullPage: (letter) =>
      listing(...Array.from({ length: 4096 }, (_, at) => entry(`${letter}${1000 + at}`, 3, null))),
    top: (key) => document("asl.tree", { root: entry("", 1, key) }).toString("hex"),
  };
}

export function nested(f, depth, names) {
  let key = f.listing();
  for (let level = 0; level < depth; level++) key = f.listing(...names.map((name) => f.folder(name, key)));
  return key;
}
