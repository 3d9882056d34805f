/** Rego policies, credentials and approvals, from the request to the relying party. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { verify, verifyReceipt } from "../../../api/index.ts";
import * as verifier from "../../../api/verifier.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { parseTrustFile } from "../../../verify/trust.ts";
import { verifyReceipt as verdictOf } from "../../../verify/verify-receipt.ts";
import { shownVerdict } from "../../../web/worker/check.ts";
import { admittedScene, PASSPHRASE, prepared, PROGRAM, Scene } from "../../support/cli.ts";
import { openConsole } from "../../support/console.ts";
import { newIssuer, SUBJECT } from "../../support/credentials.ts";

const H = "--home host";
const TRUST = "--trust trust.yaml";
const BUNDLE = readFileSync(new URL("../../fixtures/rego/bundle.tar.gz", import.meta.url));
const ISSUER = newIssuer();

const policyScene = prepared(() => {
  const scene = admittedScene();
  const rules = {
    bundle: "policy.tar.gz",
    credential_issuers: [ISSUER.plain],
    lists: { blocked: ["Mallory Ltd"] },
  };
  scene.write({ "rules/policy.tar.gz": BUNDLE, "rules/rules.yaml": JSON.stringify(rules) });
  const { review } = scene.ok(`${H} rules update rules/rules.yaml --yes`);
  expect(review.warnings.join()).toContain(
    "cannot check that the bundle's module was built from its Rego source",
  );
  return scene;
});

let media = 0;
/** Gives the new medium. Its intent is in the file of that name with `.json`. */
function ask(scene, intent, more = "") {
  const usb = `usb-${++media}`;
  scene.write({ [`${usb}.json`]: JSON.stringify(intent) });
  scene.ok(
    `--home node request approval ${usb}.json --audience pay.example ${TRUST} --to ${usb} ${more}`.trim(),
  );
  return usb;
}
const check = (usb, intent = usb) => `verify ${usb} ${TRUST} --intent ${intent}.json --audience pay.example`;

test("a policy refuses, defers or allows an approval, or leaves it to the operator", () => {
  const scene = policyScene();
  const denied = scene.refuses(
    `${H} process ${ask(scene, { amount: 1001, allow: true })} --decision full --yes`,
    5,
    "rules.denied",
  );
  expect(denied.message).toContain("1001 is over 1000");
  scene.refuses(`${H} process ${ask(scene, { allow: false })} --decision full --yes`, 5, "rules.denied");
  scene.refuses(
    `${H} process ${ask(scene, { conflict: true })} --decision full --yes`,
    5,
    "rules.policy-failed",
  );

  const deferred = ask(scene, { defer: "call\nfirst", allow: true });
  expect(scene.ok(`${H} process ${deferred} --yes`)).toMatchObject({
    outcome: "DEFERRED",
    reason: "call first",
  });
  scene.refuses(check(deferred), 5, "approval.none");

  const open = ask(scene, { amount: 1000 });
  scene.write({ "input.json": scene.run(`${H} rules input ${open}`).stdout });
  expect(scene.ok("rules eval rules/policy.tar.gz --input input.json")).toMatchObject({
    verdict: "decide",
    deny: [],
    defer: [],
  });
  scene.refuses(`${H} process ${open} --yes`, 5, "approval.undecided");
  scene.ok(`${H} process ${open} --decision full --yes`);
  expect(scene.ok(check(open)).body.inputs).toContainEqual({
    name: "asl:rules-bundle",
    key: keyOf(BUNDLE),
    size: BUNDLE.length,
  });

  scene.write({ "papers/big": Buffer.concat([BUNDLE, BUNDLE.toReversed()]) });
  scene.ok(`request rescue papers ${TRUST} --to rescue-usb`);
  scene.refuses(`${H} process rescue-usb --yes`, 5, "rules.denied");
});

test("an approval holds for one intent, audience and span of time, and is spent once", async () => {
  const scene = policyScene();
  const [usb, twin] = [1, 2].map((amount) =>
    ask(scene, { allow: true, amount, payee: "Ingrid" }, "--valid 1h --nonce order-7"),
  );
  const { approval } = scene.ok(`${H} process ${usb} --yes`);
  scene.ok(`${H} process ${twin} --yes`);
  expect(approval).toMatchObject({
    intent: keyOf(scene.bytes(`${usb}.json`)),
    audience: "pay.example",
    nonce: "order-7",
  });
  expect(Date.parse(approval.expires) - Date.parse(approval.approved)).toBe(3_600_000);
  expect(scene.bytes(`${usb}/RESPONSE/receipt.per`).includes("Ingrid")).toBe(false);
  expect(scene.run(`verify ${usb} ${TRUST}`).stdout).toMatch(
    /Nonce +order-7[^]*not checked +whether the approval is of your intent/,
  );

  scene.refuses(`${check(usb)} --spend ledger`, 2, "approval.no-ledger");
  mkdirSync(scene.path("ledger"));
  scene.refuses(`verify ${usb} ${TRUST} --spend ledger`, 2, "usage.wrong");
  scene.refuses(`${check(usb, twin)} --spend ledger`, 4, "approval.other-intent");
  scene.refuses(`${check(usb)}.org --spend ledger`, 4, "approval.other-audience");
  scene.refuses(`${check(usb)} --nonce order-8 --spend ledger`, 4, "approval.other-nonce");
  scene.refuses(`${check(usb)} --at ${approval.expires} --spend ledger`, 5, "approval.expired");
  scene.refuses(`${check(usb)} --at 2025-01-01 --spend ledger`, 5, "approval.not-yet-valid");

  const callers = [1, 2].map(() =>
    spawn(process.execPath, [PROGRAM, ...`${check(usb)} --spend ledger`.split(" ")], {
      cwd: scene.dir,
      env: scene.env,
      stdio: "ignore",
    }),
  );
  expect(
    new Set((await Promise.all(callers.map((one) => once(one, "exit")))).map(([status]) => status)),
  ).toEqual(new Set([0, 5]));
  scene.refuses(`${check(twin)} --spend ledger`, 5, "approval.spent");
  const unread = spawn(process.execPath, [PROGRAM, ...`--json ${check(twin)} --spend ledger`.split(" ")], {
    cwd: scene.dir,
    env: scene.env,
  });
  unread.stdout.destroy();
  expect(await once(unread, "exit")).toEqual([5, null]);

  const [receipt, trust] = [scene.bytes(`${usb}/RESPONSE/receipt.per`), scene.bytes("trust.yaml")];
  const onPage = shownVerdict(verdictOf(receipt, { trust: parseTrustFile(trust, "trust.yaml") }), false);
  expect(onPage.brief).toContainEqual({ label: "Expires", value: approval.expires });
  const expected = {
    intent: scene.bytes(`${usb}.json`),
    audience: "pay.example",
    at: new Date(Date.parse(approval.expires) - 1),
  };
  const spending = { trust, approval: { ...expected, ledger: scene.path("papers") } };
  const failsWith = (code) => expect.objectContaining({ code });
  expect(verifier.verifyReceipt(receipt, { trust, approval: expected }).findings.at(-1).code).toBe(
    "approval.unspent",
  );
  expect(() => verifier.verifyReceipt(receipt, spending)).toThrow(failsWith("usage.wrong"));
  expect(() => verifyReceipt(receipt, { trust, approval: { ...expected, at: new Date(NaN) } })).toThrow(
    failsWith("usage.wrong"),
  );
  await expect(
    verify(scene.path(usb), { ...spending, against: scene.path("passphrase") }),
  ).rejects.toMatchObject({ code: "verify.not-the-same" });
  expect(approval).toMatchObject((await verify(scene.path(usb), spending)).approval);
  expect(() => verifyReceipt(receipt, spending)).toThrow(failsWith("approval.spent"));
});

test("a credential and a list are judged at the ceremony's time, and nothing of them is kept or sent", () => {
  const scene = policyScene();
  const asked = ask(scene, {});
  const { key } = scene.ok(`${H} rules input ${asked}`).input.requester;
  const day = (days) => new Date(Date.now() + days * 86_400_000).toISOString();
  const young = { birthDate: `${new Date().getUTCFullYear() - 19}-01-01` };
  scene.write({
    "ada.jwt": ISSUER.issue(key, { validUntil: day(10) }),
    "young.jwt": ISSUER.issue(key, { subject: young }),
    "forged.jwt": newIssuer().issue(key),
    "other.jwt": ISSUER.issue("ab".repeat(32)),
  });
  const request = `request approval ${asked}.json --audience a ${TRUST} --to papers --credential other.jwt`;
  scene.refuses(`--home node ${request}`, 5, "credential.other-holder");
  scene.refuses(request, 2, "credential.no-holder");
  const carrying = (name) =>
    ask(scene, { allow: true, needs_credential: true }, name && `--credential ${name}.jwt`);
  scene.refuses(`${H} process ${carrying()} --yes`, 5, "rules.denied");
  scene.copy(carrying("forged"), "several/REQUESTS/a");
  const [forged] = scene.ok(`${H} process several --yes`, { exit: 3 }).requests;
  expect([forged.result.error.code, scene.read("several/REQUESTS/a/REFUSAL/code.txt")]).toEqual([
    "credential.bad-signature",
    "rules.denied\n",
  ]);
  scene.refuses(`${H} process several/REQUESTS/a --yes`, 4, "credential.bad-signature");
  const good = carrying("ada");
  const late = scene.refuses(`${H} --clock ${day(11)} process ${good} --yes`, 5, "rules.denied");
  expect([late.message, late.hint]).toEqual([
    "the Rego policy refuses the request",
    "it says, to you alone: not approved",
  ]);
  expect(scene.ok(`${H} process ${good} --yes`).outcome).toBe("COMPLETE");

  const withheld = [
    [carrying("young"), "under 21"],
    [ask(scene, { list: "blocked", payee: "Mallory Ltd" }), "the payee is on a list"],
  ];
  for (const [usb, message] of withheld) {
    const { reason, review } = scene.ok(`${H} process ${usb} --yes`);
    expect([reason, JSON.stringify(review).includes(message)]).toEqual([
      "The host's policy defers the request.",
      true,
    ]);
    for (const path of scene.files(`${usb}/RESPONSE`))
      expect(scene.read(path)).not.toMatch(new RegExp(`${message}|Mallory|redential`));
  }
  const secret = new RegExp(
    [SUBJECT.birthDate, SUBJECT.subdivision, scene.read("ada.jwt").slice(60, 90)].join("|"),
  );
  expect(
    [...scene.files("host"), ...scene.files(good)].filter((path) => secret.test(scene.read(path))),
  ).toEqual([]);
});

test("the bundle stays through `rules show`, a recovery and a repair, and goes when the rules drop it", () => {
  const scene = policyScene();
  const over = ask(scene, { amount: 2000 });
  scene.write({ "shown.yaml": scene.run(`${H} rules show`).stdout, "none.yaml": "{}" });
  expect(scene.read("shown.yaml")).toMatch(new RegExp(`bundle: ${keyOf(BUNDLE)}[^]*salt: "?[0-9a-f]{32}`));
  for (const same of ["shown.yaml", "rules/rules.yaml"])
    scene.refuses(`${H} rules update ${same} --yes`, 5, "rules.unchanged");
  scene.ok(`${H} backup safe --yes`);
  scene.ok("--home again recover safe --yes");
  scene.refuses(`--home again rules check ${over}`, 5, "rules.denied");

  const block = scene
    .files("host/domains")
    .find((path) => !path.endsWith(".par") && scene.bytes(path).includes(BUNDLE.subarray(30_000, 30_032)));
  scene.spoil(block, scene.bytes(block).indexOf(BUNDLE.subarray(30_000, 30_032)));
  expect(scene.run(`${H} audit`).status).toBe(4);
  expect(scene.run(`${H} process ${over} --decision full --yes`).status).toBe(4);
  scene.ok(`${H} audit --repair --from safe --yes`);
  scene.refuses(`${H} rules check ${over}`, 5, "rules.denied");

  scene.ok(`${H} rules update none.yaml --yes`);
  expect(scene.ok(`${H} rules check ${over}`).verdict).toBe("decide");
  scene.refuses(`${H} rules update shown.yaml --yes`, 5, "rules.bundle-missing");
});

test("genesis installs a bundle, and shows the rules that are not the default", () => {
  const scene = new Scene();
  scene.write({
    "policy.tar.gz": BUNDLE,
    "rules.yaml": "bundle: policy.tar.gz\nrequesters: { blocked: [old] }",
    "intent.json": '{"amount": 2000}',
  });
  const { review } = scene.ok(`${H} genesis --name Example --rules rules.yaml --yes`);
  expect(review.sections.flatMap(({ rows }) => rows)).toContainEqual({
    label: "Rule",
    value: 'requesters.blocked: [] -> ["old"]',
    private: true,
  });
  scene.ok(`${H} trust export trust.yaml`);
  scene.ok(`request approval intent.json --audience a ${TRUST} --to usb`);
  scene.refuses(`${H} rules check usb`, 5, "rules.denied");
});

test("the review shows the intent, and the console approves by it", async () => {
  const scene = policyScene();
  const usb = ask(scene, { amount: 12, payee: { name: "Ingrid" } });
  scene.copy(usb, "media/red");
  const operator = openConsole(scene);
  await operator.sees("asks for an approval");
  await operator.choose("Answer a request");
  await operator.choose("red");
  await operator.sees("Approve an action");
  await operator.signWith(PASSPHRASE);
  expect(scene.ok(check("media/red", usb)).approval.audience).toBe("pay.example");
  expect(scene.run(`${H} process ${ask(scene, { payee: { name: "Ingrid" } })} --dry-run`).stdout).toContain(
    'payee.name = "Ingrid"',
  );
});
