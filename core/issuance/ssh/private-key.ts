/**
 * An existing authority's private key, from OpenSSH's PROTOCOL.key.
 *
 *     "openssh-key-v1\0"   string cipher   string kdf   string kdf options   uint32 1   string public key
 *     string( uint32 check   uint32 check   string algorithm   the private key's fields   string comment   padding )
 */
import { createPrivateKey, type KeyObject } from "node:crypto";
import { inFile, refused } from "../../../verify/errors.ts";
import { decodeAsciiText } from "../../codec/ascii-text.ts";
import { signsFor } from "../../crypto/memory-key.ts";
import { decodeSshKey, isFidoKey } from "./public-key.ts";
import { bigintOf, fromBase64, malformed, padded, WireReader } from "./wire.ts";

const BLOCK = /-----BEGIN OPENSSH PRIVATE KEY-----([^-]*)-----END OPENSSH PRIVATE KEY-----/;
const MAGIC = "openssh-key-v1\0";

/** Gives nothing if the file is in another format. */
export function readOpenSshPrivateKey(bytes: Uint8Array, file: string): KeyObject | undefined {
  // The zeros are those of UTF-16.
  if (!Buffer.from(bytes.filter(Boolean)).includes("BEGIN OPENSSH PRIVATE KEY")) return undefined;
  const base64 = BLOCK.exec(decodeAsciiText(bytes, file))?.[1] ?? "";
  return inFile(file, () => {
    const wire = new WireReader(fromBase64(base64.replace(/\s/g, "")));
    if (wire.take(MAGIC.length).toString() !== MAGIC) throw malformed("it is not an OpenSSH private key");
    const [cipher, , , keys] = [wire.text(), wire.string(), wire.string(), wire.uint32()];
    if (keys !== 1) throw malformed(`it holds ${keys} keys`);
    const key = decodeSshKey(wire.string());
    if (isFidoKey(key))
      throw refused("ssh.unreadable-key", "the key is on a FIDO token, and cannot be moved");
    if (cipher !== "none")
      throw refused(
        "ssh.unreadable-key",
        "the key is under a passphrase in OpenSSH's own format, which asl does not open",
        "copy it to a folder in RAM such as /dev/shm, run `ssh-keygen -p -N '' -f COPY`, and import the copy",
      );
    return keyFrom(key.publicKey, wire.inner());
  });
}

function keyFrom(publicKey: KeyObject, wire: WireReader): KeyObject {
  wire.take(8);
  wire.string();
  const jwk = publicKey.export({ format: "jwk" });
  const parts = Object.entries(privateParts(jwk.kty, wire));
  const secret = Object.fromEntries(parts.map(([name, part]) => [name, part.toString("base64url")]));
  try {
    const key = createPrivateKey({ format: "jwk", key: { ...jwk, ...secret } });
    if (signsFor(key, publicKey)) return key;
  } catch {
    // Reported below, with numbers that OpenSSL takes and that do not belong together.
  }
  throw malformed("its private key is not that of its public key");
}

/** Each kind of key repeats its public fields first. */
function privateParts(kind: string | undefined, wire: WireReader): Record<string, Buffer> {
  const [, second] = [wire.string(), wire.string()];
  if (kind === "OKP") return { d: second.subarray(0, 32) };
  if (kind === "EC") return { d: padded(wire.mpint(), second.length >> 1) };
  const [d, qi, p, q] = [wire.mpint(), wire.mpint(), wire.mpint(), wire.mpint()];
  const reduced = (prime: Buffer): Buffer => {
    const rest = bigintOf(d) % (bigintOf(prime) - 1n || 1n);
    return Buffer.from(rest.toString(16).padStart(2 * prime.length, "0"), "hex");
  };
  return { d, qi, p, q, dp: reduced(p), dq: reduced(q) };
}
