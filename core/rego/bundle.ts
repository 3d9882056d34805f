/** An OPA bundle: a gzipped tar archive with /policy.wasm, /data.json, and the source that the module is said to come from. */
import { gunzipSync } from "node:zlib";
import { invalid, type AslError } from "../../verify/errors.ts";
import { formatSize } from "../codec/quantities.ts";
import { indexTar } from "../codec/tar-index.ts";
import { LIMITS } from "../limits.ts";

export const badBundle = (problem: string): AslError =>
  invalid(
    "rules.bad-bundle",
    `the bundle ${problem}`,
    "build it with `opa build -t wasm -e asl --capabilities FILE`, where FILE is from `asl rules capabilities`",
  );

export function unpackBundle(file: Uint8Array): Record<"module" | "data", Uint8Array<ArrayBuffer>> {
  let archive: Buffer;
  try {
    archive = gunzipSync(file, { maxOutputLength: LIMITS.regoBundleBytes });
  } catch (error) {
    if (!(error instanceof RangeError)) throw badBundle("is not a whole gzip file");
    throw badBundle(`unpacks to more than ${formatSize(LIMITS.regoBundleBytes)}`);
  }
  const { members } = indexTar((buffer, position) => archive.subarray(position).copy(buffer), "the bundle");
  const read = (name: string): Uint8Array<ArrayBuffer> | undefined => {
    const [one, other] = members.filter(({ path }) => path.toString().replace(/^\.?\//, "") === name);
    // Whoever looks into the archive must see what the host runs.
    if (other) throw badBundle(`holds ${name} twice`);
    return one && new Uint8Array(archive.subarray(one.offset, one.offset + one.size));
  };
  const [module, data = new TextEncoder().encode("{}")] = [read("policy.wasm"), read("data.json")];
  if (!module) throw badBundle("holds no policy.wasm");
  return { module, data };
}
