/**
 * A file with one SSH public key or certificate, as OpenSSH saves it, or as PuTTY does (RFC 4716):
 *
 *     ssh-ed25519 AAAAC3Nz… ada@laptop
 *
 *     ---- BEGIN SSH2 PUBLIC KEY ----
 *     Comment: "eddsa-key-20300131"
 *     AAAAC3Nz…
 *     ---- END SSH2 PUBLIC KEY ----
 */
import { inFile, invalid } from "../../../verify/errors.ts";
import { decodeAsciiText } from "../../codec/ascii-text.ts";
import { errorOf } from "../../errors.ts";
import { KiB } from "../../limits.ts";
import { decodeSshKey, type SshKey } from "./public-key.ts";
import { fromBase64, malformed, WireReader } from "./wire.ts";

const MOST_BYTES = 256 * KiB;
const PRIVATE_KEY = /BEGIN [A-Z\d ]{0,40}PRIVATE KEY|PuTTY-User-Key-File-|SSH PRIVATE KEY FILE FORMAT/;
const BEGIN = "---- BEGIN SSH2 PUBLIC KEY ----";
const END = "---- END SSH2 PUBLIC KEY ----";
const KEY_LINE = /^((?:ssh|ecdsa|sk)-\S+)[ \t]+(\S+)/;

/** Gives the key's or certificate's bytes. A comment is not signed by anybody, and is dropped. */
export function blobInFile(bytes: Uint8Array, file: string): Buffer {
  if (bytes.length > MOST_BYTES) throw malformed(`${file} is too large to be an SSH key`);
  const text = decodeAsciiText(bytes, file);
  if (PRIVATE_KEY.test(text))
    throw invalid(
      "ssh.private-key",
      `${file} is a PRIVATE key, which should not leave its owner's machine`,
      'give the public key: the file that ends in .pub, or what "Save public key" writes in PuTTYgen',
    );
  const lines = text
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
  const starts = lines.filter((line) => line === BEGIN || KEY_LINE.test(line));
  return inFile(file, () => {
    const [first] = starts;
    if (first === undefined) throw malformed("it holds no line such as `ssh-ed25519 AAAA…`");
    if (starts.length > 1) throw malformed(`it holds ${starts.length} keys, and a certificate is for one`);
    return first === BEGIN ? blobInBlock(lines.slice(lines.indexOf(BEGIN) + 1)) : blobInLine(first);
  });
}

function blobInBlock(lines: string[]): Buffer {
  if (!lines.includes(END)) throw malformed(`it lacks the line ${END}`);
  // A header has a colon, and goes on after a backslash.
  const body = lines
    .slice(0, lines.indexOf(END))
    .filter((line, at) => !line.includes(":") && !lines[at - 1]?.endsWith("\\"));
  return fromBase64(body.join(""));
}

function blobInLine(line: string): Buffer {
  const [, algorithm, base64 = ""] = KEY_LINE.exec(line) ?? [];
  const blob = fromBase64(base64);
  if (new WireReader(blob).text() !== algorithm)
    throw malformed("the algorithm that its line names is not that of its key");
  return blob;
}

/** A mail program may break a key's line after the algorithm, and within the base64. */
const unwrapped = (text: string): string =>
  text.replace(/^((?:ssh|ecdsa|sk)-\S+) ?\n/m, "$1 ").replace(/(?<=[\w+/]{40})\n(?=[\w+/=]+( |$))/gm, "");

export function readSshKey(bytes: Uint8Array, file: string): SshKey {
  try {
    return keyIn(bytes, file);
  } catch (error) {
    if (bytes.length > MOST_BYTES) throw error;
    const joined = Buffer.from(unwrapped(decodeAsciiText(bytes, file)));
    if (errorOf(() => keyIn(joined, file))) throw error;
    return keyIn(joined, file);
  }
}

function keyIn(bytes: Uint8Array, file: string): SshKey {
  const blob = blobInFile(bytes, file);
  return inFile(file, () => {
    if (new WireReader(blob).text().includes("-cert-"))
      throw invalid("ssh.malformed", "it is a certificate, not a key", "give the key's own .pub file");
    return decodeSshKey(blob);
  });
}
