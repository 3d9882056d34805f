/** What this machine can tell about itself, for the environment claim. None of it is attested by hardware. */
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { networkInterfaces as systemInterfaces, release, type } from "node:os";
import { join } from "node:path";
import { isSea } from "node:sea";
import { Worker } from "node:worker_threads";
import { keyOf, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import type { EnvironmentClaim } from "../../../verify/objects/claims.ts";
import { IS_CAPPED } from "../../address-space.ts";
import { ifThere } from "../../errors.ts";
import { IS_LINUX } from "../../platform.ts";
import { openReadable } from "../../store/disk/disk.ts";
import { hashFile } from "../../store/format/container.ts";

/** Only the bootable image has an `imageHash`, which is that of the running root file system. */
export type Measurements = Omit<EnvironmentClaim, "time" | "machineTime" | "programVersion">;

/** The initrd writes this after it has copied the root image into RAM and hashed that copy. */
const ROOT_IMAGE_HASH = "run/asl/root-image.sha256";
const SECURE_BOOT = "sys/firmware/efi/efivars/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c";
const SHIM_CHECKS_OFF = "sys/firmware/efi/efivars/MokSBStateRT-605dab50-e046-4300-abb6-3dd810dd8b23";
const LOOPBACK_TYPE = "772";

/** For what only Linux shows. */
const ifReadable = <T>(read: () => T): T | undefined => (IS_LINUX ? ifThere(read) : undefined);

const lineOf = (path: string): string | undefined => ifReadable(() => readFileSync(path, "utf8").trim());

/** `root` is where /sys is found. */
export function networkInterfaces(root = "/"): string[] {
  const folder = join(root, "sys/class/net");
  const names = ifReadable(() => readdirSync(folder));
  if (names === undefined) {
    const outward = Object.entries(systemInterfaces()).filter(([, all]) => all?.some((one) => !one.internal));
    return outward.map(([name]) => name).sort();
  }
  // An entry without a type, such as bonding_masters, is not an interface.
  return names
    .filter((name) => (lineOf(join(folder, name, "type")) ?? LOOPBACK_TYPE) !== LOOPBACK_TYPE)
    .sort();
}

function secureBootState(root: string): Measurements["secureBoot"] {
  // An EFI variable's value follows four bytes of attributes.
  const flag = (path: string): number | undefined => ifReadable(() => readFileSync(join(root, path)))?.[4];
  const enabled = flag(SECURE_BOOT);
  // With its checks switched off, shim starts any kernel although the firmware reports Secure Boot.
  if (enabled !== undefined) return enabled === 1 && flag(SHIM_CHECKS_OFF) !== 1 ? "on" : "off";
  // A container sees an empty folder. A machine started by BIOS sees one without efi.
  const firmware = ifReadable(() => readdirSync(join(root, "sys/firmware"))) ?? [];
  return firmware.length > 0 && !firmware.includes("efi") ? "off" : "unknown";
}

const HASH_FILE = `
  const { workerData, parentPort } = process.getBuiltinModule("node:worker_threads");
  const fs = process.getBuiltinModule("node:fs");
  const hash = process.getBuiltinModule("node:crypto").createHash("sha256");
  const file = fs.openSync(workerData), buffer = Buffer.allocUnsafe(1 << 20);
  for (let length; (length = fs.readSync(file, buffer)) > 0; ) hash.update(buffer.subarray(0, length));
  fs.closeSync(file);
  parentPort.postMessage(hash.digest("hex"));`;

/** The binary is over 100 MB, so a thread of its own hashes it while the caller derives keys. */
async function hashProgram(): Promise<ArtifactKey> {
  if (!isSea()) return keyOf(readFileSync(process.argv[1] ?? process.execPath));
  // /proc/self/exe stays the running file even after an upgrade has replaced its name.
  const workerData = IS_LINUX ? "/proc/self/exe" : process.execPath;
  if (IS_CAPPED) return hashFile(openReadable(workerData));
  const [key] = await once(new Worker(HASH_FILE, { eval: true, workerData }), "message");
  return key as ArtifactKey;
}

let programHash: Promise<ArtifactKey> | undefined;

/** `root` is where /proc, /run and /sys are found. */
export async function measureMachine(root = "/"): Promise<Measurements> {
  programHash ??= hashProgram();
  const imageHash = lineOf(join(root, ROOT_IMAGE_HASH))?.match(/^[0-9a-f]{64}$/)?.[0];
  const bootId = lineOf(join(root, "proc/sys/kernel/random/boot_id"));
  return {
    ...(imageHash === undefined ? {} : { imageHash: imageHash as ArtifactKey }),
    ...(bootId === undefined ? {} : { bootId }),
    kernel: `${type()} ${release()}`,
    secureBoot: secureBootState(root),
    interfaces: networkInterfaces(root),
    tools: new Map([["asl", await programHash]]),
  };
}
