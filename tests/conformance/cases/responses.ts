/** Whole responses. */
import { consistencyProof } from "../../../core/crypto/merkle-proofs.ts";
import { signObject } from "../../../core/crypto/sign-object.ts";
import { utf8 } from "../../../verify/codec/bytes.ts";
import { cborOf } from "../../../verify/codec/schema.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { receiptLeaf } from "../../../verify/objects/checkpoint.ts";
import { receiptFile, receiptKey } from "../../../verify/objects/receipt.ts";
import { RESPONSE } from "../../../verify/response.ts";
import { earlier, file, host, invalid, OTHER, outsider, refused, T, valid } from "./add.ts";
import { another } from "./verdicts.ts";
import { forked, K, newKey, wentOn } from "./histories.ts";

async function response({ file: receipt, principal }, changes = {}, signers = [principal]) {
  const folder = new Map([
    ["receipt.per", cborOf(receiptFile, receipt)],
    ["meta.yaml", utf8("version: 1\n")],
  ]);
  const listed = Array.from(folder, ([path, held]) => ({ path, size: held.length, hash: keyOf(held) }));
  const body = { receipt: receiptKey(receipt.receipt), files: listed, ...changes };
  return folder.set("response.sig", cborOf(RESPONSE.schema, await signObject(RESPONSE, body, signers)));
}
const whole = await response(host);
const replacing = (path, contents) => new Map(whole).set(path, utf8(contents));
valid("a response", whole, T);
valid(
  "a response in upper case",
  new Map(Array.from(whole, ([path, held]) => [path.toUpperCase(), held])),
  T,
);
invalid("a changed file", replacing("meta.yaml", "version: 2\n"), T, "response.file-changed");
invalid("a stray file", replacing("more.txt", "more\n"), T, "response.stray-file");
invalid(
  "a missing file",
  new Map([...whole].filter(([path]) => path !== "meta.yaml")),
  T,
  "response.missing-file",
);
invalid("an unsigned listing", await response(host, {}, []), T, "response.unsigned");
invalid("a listing by an unknown key", await response(host, {}, [outsider]), T, "dam.missing-role");
invalid(
  "a listing of another receipt",
  await response(host, { receipt: OTHER }),
  T,
  "response.other-receipt",
);
valid("a listing by a retired key", whole, K, { warnings: ["dam.superseded", "response.retired-key"] });
valid("a listing under a later chain", await response(host, { chain: newKey.chain }, [newKey.principal]), K, {
  warnings: ["dam.superseded"],
});
invalid(
  "a listing under another's chain",
  await response(host, { chain: another.chain }, [another.principal]),
  T,
  "response.other-signer",
);
const known = earlier.file.checkpoint;
const proof = consistencyProof(host.leaves.map(receiptLeaf), 5);
valid("a log that continues", await response(host, { continuity: { checkpoint: known, proof } }), T);
invalid(
  "a wrong consistency proof",
  await response(host, { continuity: { checkpoint: known, proof: proof.slice(1) } }),
  T,
  "response.bad-proof",
);
const left = await response(wentOn, { continuity: { checkpoint: file.checkpoint } });
valid("a log that left the request's branch", left, forked, {
  warnings: ["log.forked", "response.left-branch"],
});
refused("a log that left the trust file's branch", left, T, "response.forked");
