/** Compares a certificate, signature or revocation list with what a receipt says that the authority issued. */
import { base64 } from "@scure/base";
import { checked } from "./checked.ts";
import { decodeText } from "./codec/text.ts";
import { keyOf, type ArtifactKey } from "./crypto/hash.ts";
import { invalid, refused } from "./errors.ts";
import { Findings } from "./findings.ts";
import type { MatchedVerdict } from "./match-copy.ts";
import { attachment, ranGivenProgram, SIGNED_FILE_INPUT } from "./objects/receipt.ts";
import type { Verdict } from "./verify-receipt.ts";

/** The outputs of an issuing key are `issued`, `issued.2` and so on. */
export const ISSUED_OUTPUT = "issued";

/** A requester names a rescue's outputs, and a member all of its own, so neither says what the authority issued. */
export const issuedNames = ({ receipt, signer }: Verdict): string[] =>
  signer.isAuthority && !ranGivenProgram(receipt)
    ? receipt.outputs.map(({ name }) => name).filter((name) => name.split(".")[0] === ISSUED_OUTPUT)
    : [];

export function requireIssuing(verdict: Verdict): void {
  if (issuedNames(verdict).length > 0) return;
  throw refused(
    "verify.nothing-issued",
    `the receipt is valid, but the authority issued nothing in this ${verdict.receipt.ceremony} ceremony`,
  );
}

export function requireIssuedMatch(matched: MatchedVerdict | undefined, path: string | undefined): void {
  if (matched?.against.issued) return;
  throw invalid(
    "verify.not-issued",
    `the receipt is valid, but ${path} is the file that was signed, and was not issued`,
  );
}

/** No signature is this large, however it was saved. */
const MOST_SIGNATURE_BYTES = 65_536;

/** A signature's receipt also names the file that was signed. That one is for `matchCopy`, since it was not issued. */
export function isSignedFile({ receipt }: Verdict, size: number, read: () => Uint8Array): boolean {
  const signed = receipt.inputs.find(({ name }) => name === SIGNED_FILE_INPUT);
  return signed !== undefined && (size > MOST_SIGNATURE_BYTES || keyOf(read()) === signed.key);
}

const PEM_BLOCK = /-----BEGIN ([A-Z\d ]{1,64})-----([\s\w+/=]*)-----END \1-----/g;
const SSH_LINE = /^((?:ssh|ecdsa|sk)-\S+)[ \t]+([\w+/=]+)(?:[ \t][^\n]*)?$/g;
/** What another program might read as a certificate or a signature: a block, or a run of base64 that is no hash in hex. */
const ENCODED = /---- ?BEGIN|(?![\da-f]{60})[a-z\d+/]{60}/i;

/** One thing that a file holds. `form` is a PEM label, an SSH key type, or empty for bare bytes. */
interface Content {
  form: string;
  key: ArtifactKey;
}

/**
 * What a file holds, however it was saved. Text around PEM blocks and the comment of an SSH line are signed by nobody,
 * and are left out. A file that is not understood in full is compared whole.
 */
function contentsOf(file: Uint8Array): Content[] {
  const whole = [{ form: "", key: keyOf(file) }];
  try {
    const text = decodeText(file, "").trim();
    // OpenSSL and ssh read the bytes of UTF-16 as ASCII, where they may spell something else.
    if (file.includes(0) && ENCODED.test(new TextDecoder("latin1").decode(file))) return whole;
    const pattern = text.includes("-----BEGIN") ? PEM_BLOCK : SSH_LINE;
    const parts = [...text.matchAll(pattern)];
    if (parts.length === 0 || ENCODED.test(text.replace(pattern, "\n")))
      return [{ form: "text", key: keyOf(text) }];
    return parts.map(([, form = "", body = ""]) => ({
      form,
      key: keyOf(base64.decode(body.replace(/\s/g, ""))),
    }));
  } catch {
    return whole;
  }
}

/** The same bytes under another label would be read as something else. Of what is issued as bare bytes, a CRL has a label. */
const isSame = (given: Content, issued: Content): boolean =>
  given.key === issued.key && [issued.form || "X509 CRL", ""].includes(given.form);

/** Every certificate in the file must be one that was issued, so that a true one cannot vouch for a false one. */
export function matchIssued(verdict: Verdict, path: string, file: Uint8Array): MatchedVerdict {
  const issued = issuedNames(verdict).map((name) => {
    const attached = attachment(verdict.file, name);
    const key = verdict.receipt.outputs.find((one) => one.name === name)?.key;
    return { name, key, contents: attached ? contentsOf(attached) : [] };
  });
  const exact = issued.find(({ key }) => key === keyOf(file));
  const found = exact
    ? [exact]
    : contentsOf(file).map((given) =>
        issued.find(({ contents }) => contents.some((one) => isSame(given, one))),
      );
  const [first] = found;
  if (!first || found.includes(undefined)) {
    throw invalid(
      "verify.not-issued",
      `the receipt is valid, but ${found.some(Boolean) ? "a part of " : ""}${path} is not what it says was issued`,
      found.length > 1 ? "compare one certificate at a time" : undefined,
    );
  }
  const against = { match: exact ? "exact" : "contents", name: first.name, issued: true } as const;
  const findings = new Findings(verdict.findings);
  findings.ok("copy.issued", `${path} is what the authority issued${exact ? "" : ", saved in another form"}`);
  findings.unchecked("copy.in-force", "whether it has since expired, or been revoked or replaced");
  return checked({ ...verdict, against, findings: findings.list });
}
