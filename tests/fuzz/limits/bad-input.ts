/** Ways to make an input that is past a limit. */
import * as fs from "node:fs";
import { tarHeader } from "../../../core/codec/tar-write.ts";
import { LIMITS } from "../../../core/limits.ts";
import { decodeCbor, encodeCbor } from "../../../verify/codec/cbor.ts";

export const FULL = LIMITS.documentBytes - 1000;
export const flood = (start, unit, bytes = FULL) => start + unit.repeat(Math.floor(bytes / unit.length));
export const numbered = (count, make) => Array.from({ length: count }, (_, index) => make(index)).join("");
export const header = (path, more = {}) =>
  tarHeader({ path: Buffer.from(path), kind: "file", size: 0, ...more });

export function cborList(count, item) {
  const head = Buffer.of(0x9a, 0, 0, 0, 0);
  head.writeUInt32BE(count, 1);
  return Buffer.concat([head, Buffer.alloc(count, item)]);
}

export function editedCbor(bytes, edit) {
  const value = decodeCbor(bytes);
  edit(value);
  return Buffer.from(encodeCbor(value));
}

/** Each of these makes `bad` in the corpus, and gives the command that reads it. */
export const inRequest = (change) => (corpus) => {
  fs.cpSync(corpus.path("plain"), corpus.path("bad"), { recursive: true });
  change(corpus.path("bad/REQUEST"), corpus);
  return "inspect bad";
};
export const requestFile = (name, make) =>
  inRequest((folder, corpus) => fs.writeFileSync(`${folder}/${name}`, make(corpus)));
export const manifest = (make) => requestFile("manifest.yaml", make);
export const signatures = (make) => requestFile("request.sig", make);
export const file = (name, command, make) => async (corpus) => {
  corpus.write({ [`bad/${name}`]: await make(corpus) });
  return command.replace("FILE", `bad/${name}`);
};
export const tar = (make) => file("usb.tar", "inspect FILE", () => Buffer.concat(make()));
export const sops = (make) => file("a.yaml", "sops decrypt FILE --identity me.key", make);
export const trust = (make) =>
  file("trust.yaml", "verify usb --trust FILE", (corpus) => make(corpus.bytes("trust.yaml").toString()));

/** The command runs on a copy of the host, after those of `first`. */
export const onHost =
  (make, ...first) =>
  async (corpus) => {
    fs.cpSync(corpus.path("host"), corpus.path("bad/host"), { recursive: true });
    for (const command of first) corpus.ok(`--home bad/host ${command} --yes`);
    return `--home bad/host ${await make(corpus)} --yes`;
  };
