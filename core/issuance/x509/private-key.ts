/** Reads a CA's private key: PKCS #1, SEC 1 or PKCS #8, plain or encrypted, as PEM or DER. OpenSSL does the parsing. */
import { createPrivateKey, createPublicKey, type KeyObject, type PrivateKeyInput } from "node:crypto";
import { inFile, invalid, wrongSecret } from "../../../verify/errors.ts";
import { signsFor } from "../../crypto/memory-key.ts";
import { onlyBlockOf, pemText, type Block } from "./pem.ts";

function attempt(input: PrivateKeyInput): KeyObject | Error {
  try {
    return createPrivateKey(input);
  } catch (error) {
    return error as Error;
  }
}

/** DER has no label, so each of its formats is tried. */
const formsOf = (block: Block): PrivateKeyInput[] =>
  block.label === undefined
    ? (["pkcs8", "pkcs1", "sec1"] as const).map((type) => ({
        key: Buffer.from(block.der),
        format: "der",
        type,
      }))
    : [{ key: pemText(block) }];

/** `passphrase` is called only if the key is encrypted. */
export async function readPrivateKey(
  bytes: Uint8Array,
  file: string,
  passphrase: () => Promise<string>,
): Promise<KeyObject> {
  const block = inFile(file, () => onlyBlockOf("private key", bytes));
  let results = formsOf(block).map(attempt);
  const isEncrypted =
    block.label === "ENCRYPTED PRIVATE KEY" ||
    block.headers?.includes("ENCRYPTED") === true ||
    results.some((result) => "code" in result && result.code === "ERR_MISSING_PASSPHRASE");
  if (isEncrypted) {
    const given = await passphrase();
    results = formsOf(block).map((form) => attempt({ ...form, passphrase: given }));
  }
  for (const result of results) {
    if (result instanceof Error) continue;
    if (signsFor(result, createPublicKey(result))) return result;
    const problem = `${file} is damaged, or is no signing key: what it signs does not verify`;
    throw invalid("x509.malformed", problem, "give another copy of the key");
  }
  if (isEncrypted) {
    const hint =
      "if it is right, the file is damaged or uses an old cipher: convert it with `openssl pkcs8 -topk8`";
    throw wrongSecret("x509.wrong-passphrase", `the passphrase does not open ${file}`, hint);
  }
  const hint = "take the key out of a .p12 or .pfx file with `openssl pkcs12 -nocerts`";
  throw invalid("x509.malformed", `${file} is not a private key in PKCS #1, SEC 1 or PKCS #8`, hint);
}
