/** Settings of the machine, as opposed to the rules of an authority, which are signed. */
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { optional, section, withDefault } from "../../../verify/codec/schema-containers.ts";
import { integer, oneOf, text } from "../../../verify/codec/schema-scalars.ts";
import type { Infer } from "../../../verify/codec/schema.ts";
import { fromPlain } from "../../codec/plain.ts";
import { byteCount } from "../../codec/quantities.ts";
import { LIMITS, MiB } from "../../limits.ts";
import { IS_WINDOWS } from "../../platform.ts";
import { readDocument } from "./documents.ts";

/** On Windows any user may make \etc, or a folder in ProgramData, so the file is the user's own. */
const SYSTEM_CONFIG = join(
  IS_WINDOWS ? join(homedir(), "AppData/Roaming") : "/etc",
  "asl-auth-host/config.yaml",
);

/** age's own default: about a second and 256 MiB for each guess. */
export const SAFE_WORK_FACTOR = 18;

const config = section({
  /** A `node` refuses genesis. */
  mode: withDefault(oneOf(["authority", "node"]), "authority"),
  store: section({
    home: optional(text()),
    label: withDefault(text(16), "ASL-STORE"),
    reserve: withDefault(byteCount, MiB),
  }),
  limits: section({ requestBytes: optional(byteCount) }),
  logLevel: withDefault(oneOf(["error", "warn", "info", "debug"]), "info"),
  scryptWorkFactor: withDefault(integer(1, LIMITS.scryptWorkFactor), SAFE_WORK_FACTOR),
});
export type Config = Infer<typeof config>;

export const DEFAULT_CONFIG: Config = fromPlain(config, {});

/** A file that was asked for must exist. The system's need not. */
export async function loadConfig(path: string | undefined): Promise<Config> {
  if (path === undefined && !existsSync(SYSTEM_CONFIG)) return DEFAULT_CONFIG;
  const file = path ?? SYSTEM_CONFIG;
  const { fromYaml } = await import("../../../verify/codec/yaml.ts");
  return fromYaml(config, readDocument(file), file);
}
