/** The operator's settings. They hold each token's SHA-256, and never a token. */
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { writeNewFile } from "../../bundles/media/room.ts";
import { readPassphraseFile } from "../../cli/run/passphrases.ts";
import { exists } from "../../core/store/disk/disk.ts";
import { dictionary, optional, struct } from "../../verify/codec/schema-containers.ts";
import { matching, text } from "../../verify/codec/schema-scalars.ts";
import { refine, type Infer } from "../../verify/codec/schema.ts";
import { artifactKey, keyOf } from "../../verify/crypto/hash.ts";
import { webAddress } from "../protocol/rpc.ts";
import { limits } from "../queue/gateway.ts";

const name = matching(/^[a-z][a-z0-9-]{0,39}$/, "up to 40 small letters, digits and hyphens");
const tokens = dictionary(artifactKey, name);
const url = refine(text(), (given) => !webAddress(given) && "must be an http or https URL with no password");
const webhook = optional(struct({ url, secretFile: optional(text()) }));

export const config = refine(struct({ submitters: tokens, couriers: tokens, webhook, limits }), (read) => {
  const all = [...read.submitters, ...read.couriers].flat();
  return new Set(all).size < all.length && "has a name or a token twice";
});
export type Config = Infer<typeof config>;

/** Gives its hash. */
export function newToken(path: string): string {
  const token = `asl_${randomBytes(32).toString("base64url")}`;
  writeNewFile(path, `${token}\n`, 0o600);
  return keyOf(token);
}

/** Gives the path of the settings in a store's folder. The first start writes them, with a token for each role. */
export function configIn(folder: string): string {
  const path = join(folder, "config.yaml");
  if (exists(path)) return path;
  const sections = ["submitter", "courier"].map((role) => {
    const file = join(folder, `${role}.token`);
    return `${role}s:\n  ${role}: ${exists(file) ? keyOf(readPassphraseFile(file)) : newToken(file)}\n`;
  });
  const heading = "# Each name has the SHA-256 of its token. `asl-gateway token FILE` makes another.\n";
  writeNewFile(path, heading + sections.join(""), 0o600);
  return path;
}
