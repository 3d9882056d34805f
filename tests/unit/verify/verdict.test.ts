/** What the real commands and the API say of receipts that real ceremonies signed. */
import { createHash, createPublicKey, verify as verifySignature } from "node:crypto";
import fs from "node:fs";
import { describe, expect, it, onTestFinished } from "vitest";
import * as api from "../../../api/index.ts";
import { toCbor } from "../../../core/codec/buffers.ts";
import { onWarning } from "../../../core/protections.ts";
import { fromCbor } from "../../../verify/codec/schema.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { matchCopy } from "../../../verify/match-copy.ts";
import { receiptFile } from "../../../verify/objects/receipt.ts";
import { verifyReceipt } from "../../../verify/verify-receipt.ts";
import { Domain } from "../../conformance/issuer.ts";
import { attempt } from "../../crash/in-process.ts";
import {
  admitNode,
  asl,
  genesis,
  H,
  N,
  refuses,
  requestRescue,
  run,
  scene,
  sign,
  TRUST,
} from "../keys/scenes.ts";

describe("the outcome", () => {
  it.each([
    ["reject", "REJECTED"],
    ["defer", "DEFERRED"],
  ])("of a rescue that the operator chose to %s is not complete", async (decision, outcome) => {
    await genesis();
    await requestRescue("usb");
    await asl(`${H} process usb --decision ${decision}`);
    const verdict = await asl(`verify usb ${TRUST}`);
    expect(verdict).toMatchObject({ valid: true, outcome, complete: false });
    expect(verdict.headline).toContain(`but its outcome is ${outcome}`);
    expect((await asl(`${H} receipts show ${verdict.receipt}`)).complete).toBe(false);
    await refuses(`verify usb ${TRUST} --require-complete`, "refused", "verify.not-complete");
    await refuses(`verify usb ${TRUST} --against papers`, "invalid", "verify.not-the-same");
    const restore = `restore usb out ${TRUST} --identity usb.key`;
    const { message } = await refuses(restore, "refused", "restore.nothing-published");
    expect(message).toContain(`was ${outcome}, and the host stored nothing`);
    const options = { trust: "trust.yaml", requireComplete: true };
    await expect(api.verify("usb", options)).rejects.toMatchObject({ code: "verify.not-complete" });
    expect(() => api.verifyReceipt(scene.bytes("usb/RESPONSE/receipt.per"), options)).toThrow(outcome);
  });

  it("of a whole rescue passes --require-complete", async () => {
    await genesis();
    await sign("host", "papers.per");
    expect(await asl(`verify papers.per ${TRUST} --require-complete`)).toMatchObject({
      complete: true,
      headline: "The receipt is valid. Its outcome is COMPLETE.",
    });
  });
});

it("the API gives the findings that the command line gives", async () => {
  await genesis();
  await requestRescue("usb");
  await run(`${H} process usb`, `${H} rotate principal`, `${H} trust export trust.yaml`);
  const { findings, warnings, checks } = await asl(`verify usb ${TRUST} --against papers`);
  expect(findings.map(({ code }) => code)).toEqual(
    expect.arrayContaining(["dam.superseded", "response.retired-key", "response.request", "copy.match"]),
  );
  expect(await api.verify("usb", { trust: "trust.yaml", against: "papers" })).toMatchObject({
    findings,
    warnings,
    checks,
  });
  // Only parsing checks a value's types, so an object must not pass for the file.
  const bytes = scene.bytes("usb/RESPONSE/receipt.per");
  for (const given of [fromCbor(receiptFile, bytes), new Uint8Array(bytes).buffer, "receipt.per"])
    expect(() => api.verifyReceipt(given, { trust: "trust.yaml" })).toThrow(
      expect.objectContaining({ code: "usage.wrong" }),
    );
  // No parity takes a stray file away, so this response stays damaged.
  scene.write({ "usb/RESPONSE/stray": "" });
  expect(await asl(`restore usb out ${TRUST} --identity usb.key --salvage`)).toMatchObject({ warnings });
});

it("the API refuses an empty path, and passes on the warnings of a request", async () => {
  await genesis();
  const trust = "trust.yaml";
  const before = scene.state();
  for (const call of [
    () => api.requestRescue({ source: "papers", to: "", trust }),
    () => api.requestRescue({ source: "", to: "usb", trust }),
    () => api.restore("usb", "", { trust, identity: "" }),
    () => api.verify("", { trust }),
  ])
    await expect(call()).rejects.toMatchObject({ code: "usage.wrong" });
  expect(scene.state()).toEqual(before);

  const warnings = [];
  onTestFinished(onWarning((text) => warnings.push(text)));
  fs.mkdirSync("unmounted");
  await api.requestRescue({ source: "unmounted", to: "usb", trust });
  expect(warnings).toContainEqual(expect.stringContaining("The source holds no data"));
});

describe("the warnings of `asl verify`", () => {
  async function expectWarned(command, verifying) {
    const { warnings } = await asl(`verify ${verifying} ${TRUST}`);
    expect(warnings.join()).toContain("the domain is now at DAM 2");
    const heard = [];
    const result = await attempt(`${command} ${TRUST}`, (lines) => heard.push(...lines));
    expect(result.warnings ?? result.review.warnings).toEqual(expect.arrayContaining(warnings));
    expect(heard).toEqual(expect.arrayContaining(warnings.map((text) => `warning: ${text}`)));
  }
  const rotate = () => run(`${H} rotate principal`, `${H} trust export trust.yaml`);

  it("are given by restore and files, from a response and from a receipt file", async () => {
    await genesis();
    await requestRescue("usb");
    await asl(`${H} process usb`);
    await rotate();
    await expectWarned("restore usb out --identity usb.key", "usb");
    await expectWarned("files usb --identity usb.key", "usb");
    await expectWarned(`${H} restore usb/RESPONSE/receipt.per again`, "usb/RESPONSE/receipt.per");
  });

  it("are given by accept", async () => {
    await genesis();
    await run(`${N} domain create studio`, `${N} request admission ${TRUST} --to usb`);
    await asl(`${H} process usb --decision full`);
    await rotate();
    await expectWarned(`${N} accept usb`, "usb");
  });

  it("include those of the receipt that is given as --admission", async () => {
    await genesis();
    scene.copy("host", "restored");
    await run(`${N} domain create studio`);
    await sign("node", "early.per");
    await run(`${N} request admission ${TRUST} --to usb`, `${H} process usb --decision full`);
    const check = "verify early.per --signer studio --admission usb";
    expect((await asl(`${check} ${TRUST}`)).warnings.join()).not.toContain("branch");
    await asl(`${H} trust export trust.yaml`);
    await run("--home restored fork trust.yaml", "--home restored trust export forked.yaml");
    const { findings } = await asl(`${check} --trust forked.yaml`);
    expect(findings.filter(({ text }) => text.includes("branch"))).toMatchObject([
      {
        code: "admission.warning",
        text: expect.stringContaining("The admission: This receipt is from a branch"),
      },
      { code: "log.forked" },
    ]);
  });

  it("are given by inspect, as far as they need no anchor", async () => {
    const inputs = [{ name: "asl:incomplete:source", key: keyOf("a tree"), size: 1 }];
    const { file } = await (await Domain.authority("Example")).issue({ inputs, outcome: "OBSERVED" });
    scene.write({ "gaps.per": toCbor(receiptFile, file) });
    const [{ rows }] = (await asl(`${H} inspect gaps.per`)).sections;
    expect(rows).toContainEqual({ label: "Warning", value: expect.stringContaining("incomplete") });
  });
});

it("an observed command is not complete if an output could not be read whole", async () => {
  const key = keyOf("a tree");
  const authority = await Domain.authority("Example");
  for (const problems of [0, 1]) {
    const tree = { files: 1, folders: 1, bytes: 2, problems, contents: key };
    const outputs = [{ name: "output-1", key, size: 1, tree, published: false }];
    const { file, fingerprint } = await authority.issue({ outputs, outcome: "OBSERVED" });
    expect(verifyReceipt(file, { fingerprint }).complete).toBe(problems === 0);
  }
});

it("lists no check that did not run", async () => {
  const { fingerprint } = await genesis();
  await run(`${N} domain create studio`);
  await sign("node", "early.per");
  await run(`${N} request admission ${TRUST} --to usb`, `${H} process usb --decision full`);
  const { findings } = await asl(
    `verify early.per --fingerprint ${fingerprint} --signer studio --admission usb`,
  );
  expect(findings.filter(({ kind }) => kind === "ok").map(({ code }) => code)).toEqual([
    "dam.history",
    "receipt.signature",
    "receipt.contents",
    "receipt.inclusion",
    "anchor.roots",
    "anchor.signer",
    "anchor.certificate",
    "anchor.key",
  ]);
});

it("root sets that are pasted into a copy's receipt do not make it valid, however far the copy has gone", async () => {
  await genesis();
  scene.copy("host", "copy");
  await run(`${H} rotate root`, `${H} trust export trust.yaml`);
  await sign("host", "true.per");
  await sign("copy", "plain.per", 4);
  const [file, { chain }] = ["plain.per", "true.per"].map((path) => fromCbor(receiptFile, scene.bytes(path)));
  scene.write({ "pasted.per": toCbor(receiptFile, { ...file, chain }) });
  for (const path of ["plain.per", "pasted.per"])
    await refuses(`verify ${path} ${TRUST}`, "invalid", "receipt.retired-key");
  expect((await asl(`verify true.per ${TRUST}`)).valid).toBe(true);
});

describe("a copy", () => {
  const key = keyOf("a tree");
  const summary = { files: 1, folders: 1, bytes: 2, problems: 0, contents: keyOf("its contents") };
  const copy = { path: "papers", key, summary, problems: [] };
  async function verdictOn(inputs, outcome) {
    const { file, fingerprint } = await (await Domain.authority("Example")).issue({ inputs, outcome });
    return verifyReceipt(file, { fingerprint });
  }
  const source = { name: "source", key, size: 1, tree: summary };
  const failure = (code) => expect.objectContaining({ kind: "invalid", code });

  it("does not match if a part of it cannot be read", async () => {
    const verdict = await verdictOn([source], "COMPLETE");
    expect(matchCopy(verdict, copy).against).toEqual({ match: "exact", name: "source" });
    const unread = {
      summary: { ...summary, problems: 1 },
      problems: [{ path: "sub", problem: "could not be read" }],
    };
    expect(() => matchCopy(verdict, { ...copy, ...unread })).toThrow(failure("verify.copy-unreadable"));
    expect(() => matchCopy(verdict, { ...copy, ...unread })).toThrow("sub could not be read");
  });

  it.each([
    ["INCOMPLETE", [{ ...source, tree: { ...summary, problems: 1 } }]],
    ["OBSERVED", [source, { name: "asl:incomplete:source", key, size: 1 }]],
  ])("does not match an %s receipt whose input was not read whole", async (outcome, inputs) => {
    const verdict = await verdictOn(inputs, outcome);
    expect(() => matchCopy(verdict, copy)).toThrow(failure("verify.rescue-incomplete"));
  });

  it("that is one empty file matches that file and no other", async () => {
    await genesis();
    scene.write({ empty: "" });
    await asl(`${H} rescue empty --receipt empty.per`);
    expect((await asl(`verify empty.per ${TRUST} --against empty`)).against.match).toBe("exact");
    await refuses(`verify empty.per ${TRUST} --against papers/deed.txt`, "invalid", "verify.not-the-same");
  });
});

it("a working domain, and one that it vouched for, fall and rise with their sponsor", async () => {
  await genesis();
  await admitNode();
  const delegate = async (sponsor, name) => {
    await run(
      `${N} domain create ${name}`,
      `${N} request certificate --domain ${sponsor} --delegate ${name} ${TRUST} --to ${name}`,
    );
    return `${H} process ${name}`;
  };
  await run(await delegate("studio", "darkroom"), `${N} accept darkroom ${TRUST}`);
  await run(await delegate("darkroom", "annex"), `${N} accept annex ${TRUST}`);
  const processNext = await delegate("annex", "attic");
  await asl(`${N} rescue papers --domain annex --receipt annex.per`);
  const check = `verify annex.per ${TRUST} --signer annex`;
  const change = async (how) => {
    const { review } = await asl(`${H} domain ${how} studio`);
    await asl(`${H} trust export trust.yaml`);
    return review.warnings.filter((one) => one.includes("at the request of studio"));
  };

  expect(await change("suspend")).toHaveLength(2);
  await refuses(processNext, "refused", "domain.suspended");
  expect((await refuses(check, "refused", "domain.suspended")).message).toContain("at the request of studio");
  expect((await asl(`${H} domain show annex`)).state).toBe("suspended");
  expect((await asl(`${N} accept annex ${TRUST}`)).state).toBe("suspended");

  expect(await change("resume")).toHaveLength(2);
  expect((await asl(check)).valid).toBe(true);
  expect((await asl(`${N} accept annex ${TRUST}`)).state).toBe("full");

  await change("revoke");
  await refuses(processNext, "refused", "domain.revoked");
  await refuses(check, "refused", "domain.revoked");
});

it("a tlog-proof verifies by the C2SP rules alone, under the key of its time", async () => {
  await genesis();
  await sign("host", "sixth.per", 5);
  const { receipt } = await asl(`verify sixth.per ${TRUST}`);
  await asl(`${H} rotate principal`);
  const exported = await asl(`${H} receipts export ${receipt} sixth.tlog-proof --format tlog-proof`);
  const [head, body, signatures] = fs.readFileSync("sixth.tlog-proof", "utf8").split("\n\n");
  const [format, extra, index, ...path] = head.split("\n");
  const entry = Buffer.from(receipt, "hex");
  expect([format, extra, index]).toEqual([
    "c2sp.org/tlog-proof@v1",
    `extra ${entry.toString("base64")}`,
    "index 5",
  ]);

  const sha256 = (...parts) => createHash("sha256").update(Buffer.concat(parts)).digest();
  const [, name, id, encoded] = /^([^+]+)\+([0-9a-f]{8})\+(.+)$/.exec(exported.verifier_key);
  const typedKey = Buffer.from(encoded, "base64");
  expect([typedKey[0], sha256(Buffer.from(`${name}\n`), typedKey).toString("hex", 0, 4)]).toEqual([1, id]);
  // The last leaf of a tree has all its siblings on the left.
  const root = path.reduce(
    (hash, left) => sha256(Buffer.of(1), Buffer.from(left, "base64"), hash),
    sha256(Buffer.of(0), entry),
  );
  expect(body).toBe(`${name}\n6\n${root.toString("base64")}`);
  const signature = Buffer.from(signatures.replace(`\u2014 ${name} `, ""), "base64");
  const key = createPublicKey({
    format: "jwk",
    key: { kty: "OKP", crv: "Ed25519", x: typedKey.toString("base64url", 1) },
  });
  expect(signature.toString("hex", 0, 4)).toBe(id);
  expect(verifySignature(null, Buffer.from(`${body}\n`), key, signature.subarray(4))).toBe(true);
});
