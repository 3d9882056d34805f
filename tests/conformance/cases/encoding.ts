/** The one encoding of a receipt file. */
import { concat, u8 } from "../../../verify/codec/bytes.ts";
import { cborOf } from "../../../verify/codec/schema.ts";
import { environmentClaim } from "../../../verify/objects/claims.ts";
import { receiptFile } from "../../../verify/objects/receipt.ts";
import { ENVIRONMENT } from "../issuer.ts";
import { changedCbor, file, host, invalid, issued, NEWER, T, valid } from "./add.ts";

const bytes = cborOf(receiptFile, file);
invalid("cut short", bytes.subarray(0, -1), T, "cbor.malformed");
invalid("a byte after the end", concat([bytes, u8(0)]), T, "cbor.malformed");
invalid(
  "a padded head",
  concat([u8(0xb8), u8(bytes[0] & 31), bytes.subarray(1)]),
  T,
  "cbor.not-deterministic",
);
invalid("a tag", concat([u8(0xc1), bytes]), T, "cbor.unsupported");
invalid(
  "an unknown key",
  changedCbor(bytes, (map) => map.set("note", "")),
  T,
  "schema.unknown-key",
);
invalid(
  "a missing key",
  changedCbor(bytes, (map) => map.delete("proof")),
  T,
  "schema.missing-key",
);
invalid(
  "a later version",
  changedCbor(bytes, (map) => map.set("version", 2)),
  T,
  "format.unknown-version",
);
invalid(
  "another type",
  changedCbor(bytes, (map) => map.set("type", "asl.dam")),
  T,
  "format.wrong-type",
);

const claiming = (key, value) =>
  issued(host, { claim: changedCbor(cborOf(environmentClaim, ENVIRONMENT), (map) => map.set(key, value)) });
const NETWORKED = { ...NEWER, warnings: ["receipt.networked"] };
valid(
  "a text set in byte order",
  await claiming("interfaces", ["aa", "b", "\ue000", "\u{10000}"]),
  T,
  NETWORKED,
);
invalid("a text set shortest first", await claiming("interfaces", ["b", "aa"]), T, "cbor.not-deterministic");
invalid(
  "a text set in UTF-16 order",
  await claiming("interfaces", ["\u{10000}", "\ue000"]),
  T,
  "cbor.not-deterministic",
);
invalid("a text set with a repeat", await claiming("interfaces", ["a", "a"]), T, "schema.repeated");
const tool = (length) => claiming("tools", new Map([["t".repeat(length), new Uint8Array(32)]]));
valid("an empty tool name", await tool(0), T, NEWER);
valid("a tool name of 4096", await tool(4096), T, NEWER);
invalid("a tool name of 4097", await tool(4097), T, "schema.invalid");
