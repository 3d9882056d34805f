import { expect, it } from "vitest";
import { admit, hostScene, prepared } from "../support/cli.ts";
import { OLD, runBy } from "./old-release.ts";

const [H, N, T] = ["--home host", "--home node", "--trust trust.yaml"];
const verify = (file, signer = "field") => `verify ${file} ${T} --signer ${signer}`;
const codes = ({ findings }) => findings.map(({ code }) => code);

function carry(scene, request, medium, options = "") {
  scene.ok(`${N} request ${request} ${T} --to ${medium}`);
  const response = scene.ok(`${H} process ${medium} --yes${options}`);
  scene.ok(`${H} trust export trust.yaml`);
  return response;
}

let first;
/** The node rescued before it had a domain, and has been certified since. */
const certified = prepared(() => {
  const scene = hostScene();
  first = scene.ok(`${N} rescue papers --working-domain field --intent Attic --receipt first.per --yes`);
  scene.refuses(verify("first.per"), 4, "chain.uncertified");
  scene.refuses(`${N} request promotion ${T} --to usb`, 5, "domain.unrecognized");
  carry(scene, "admission", "applied", " --decision full");
  scene.ok(`${N} accept applied ${T}`);
  return scene;
});

it("makes no domain unless the rescue is approved and can begin", () => {
  const scene = hostScene();
  scene.refuses(`${N} rescue papers --working-domain field`, 5, "ceremony.not-approved");
  scene.refuses(`${N} rescue nowhere --working-domain field --yes`, 1, "io.not-found");
  scene.refuses(`${H} rescue papers --working-domain field --yes`, 5, "domain.not-working");
  scene.edit("config.yaml", (config) => `${config}mode: node\n`);
  expect(scene.ok(`${N} rescue papers --yes`).domain).toBe("rescue");
});

it("promotes a rescue to the host, where its trace leads to the first receipt", () => {
  const scene = certified();
  const promoted = carry(scene, "promotion", "usb");
  expect(promoted).toMatchObject({ outputs: { archive: first.tree }, files: 2 });
  expect(JSON.stringify(promoted.review)).toContain("Attic");
  expect(scene.run(`${H} trace ${first.tree}`).stdout).toContain(first.receipt.slice(0, 12));

  const second = scene.ok(`${N} rescue papers/letters --working-domain field --yes`);
  const both = carry(scene, "promotion", "both");
  scene.ok(`${H} restore ${both.receipt} out`);
  expect(scene.read(`out/${first.receipt.slice(0, 12)}/deed.txt`)).toBe(scene.read("papers/deed.txt"));
  expect(scene.files(`out/${second.receipt.slice(0, 12)}`)).toHaveLength(1);
  scene.ok(`${H} audit`);
});

it("takes no receipt without its rescue, and none of another domain", () => {
  const scene = certified();
  admit(scene, { home: "other" });
  scene.write({
    "p.yaml": `pel_version: 1
pel_program_type: derive
inputs: [{ name: promoted-receipt.1 }]
outputs: [{ name: kept, from: promoted-receipt.1 }]
`,
  });
  for (const [home, exit, code] of [
    ["node", 4, "promotion.foreign-receipt"],
    ["other", 4, "receipt.wrong-signer"],
    ["nobody", 5, "domain.unrecognized"],
  ]) {
    scene.ok(
      `--home ${home} request derive p.yaml --input promoted-receipt.1=first.per ${T} --to ${home}-usb`,
    );
    scene.refuses(`${H} process ${home}-usb --yes`, exit, code);
  }
});

it("closes a domain: its receipts stay valid, and a copy of its home can add none", () => {
  const scene = certified();
  const { recipient } = scene.ok("keygen copied.key");
  const copied = scene.ok(`${N} rescue papers --to copied --recipient ${recipient} --yes`);
  scene.copy("node", "copy");
  scene.refuses(`${H} domain close field --yes`, 5, "domain.not-working");
  scene.refuses(`${H} domain close personal --yes`, 5, "domain.not-working");
  const closing = scene.ok(`${N} domain close field --yes`);
  scene.ok(`${N} receipts export ${closing.receipt} closing.per`);
  for (const command of ["rescue papers", "put papers/deed.txt", "domain close field"])
    scene.refuses(`${N} ${command} --yes`, 5, "domain.closed");
  carry(scene, "dam", "closing");
  expect(scene.ok(`${H} domain show field`).state).toBe("closed");
  expect(scene.run(`${N} accept closing ${T}`).stdout).toContain("field is closed.");
  expect(scene.run("inspect trust.yaml").stdout).toContain("field: closed");
  scene.ok(verify("first.per"));
  expect(codes(scene.ok(verify("closing.per")))).toContain("anchor.closing");
  runBy(OLD, scene).ok(verify("closing.per"));
  scene.ok(`verify closing ${T}`);
  expect(codes(scene.ok(verify("copied")))).toContain("response.retired-key");
  runBy(OLD, scene).ok(verify("first.per"));
  scene.ok("--home copy rescue papers --receipt late.per --yes");
  scene.refuses(verify("late.per"), 5, "domain.closed");
  carry(scene, "promotion", "usb");
  for (const { receipt } of [first, copied]) scene.ok(`${N} forget ${receipt} --yes`);
  scene.refuses(`${N} request promotion ${T} --to again`, 5, "promotion.nothing");
});

it("revokes keys that were not compromised, and keeps only the receipts that the host had seen", () => {
  const scene = certified();
  carry(scene, "promotion", "usb");
  for (const name of ["shown", "unseen"]) scene.ok(`${N} rescue papers --receipt ${name}.per --yes`);
  const revoke = `${H} domain revoke field --yes`;
  scene.refuses(`${revoke} --not-compromised --seen usb/RESPONSE/receipt.per`, 4, "receipt.wrong-signer");
  const { review, seen_receipts: seen } = scene.ok(`${revoke} --not-compromised --seen shown.per`);
  expect(seen).toHaveLength(2);
  expect(review.warnings.join()).toContain("0.1.0 cannot read");
  scene.ok(`${H} trust export trust.yaml`);
  for (const name of ["first", "shown"])
    expect(codes(scene.ok(verify(`${name}.per`)))).toContain("receipt.revoked-signer");
  scene.refuses(verify("unseen.per"), 5, "domain.revoked");
  scene.refuses(`${revoke} --not-compromised --seen unseen.per`, 5, "domain.revoked");
  runBy(OLD, scene).refuses(`${H} audit --repair --yes`, 4, "audit.damage");

  // A host that goes on from an older copy takes over the stricter revocation.
  scene.copy("host", "older");
  scene.ok(revoke);
  scene.ok(`${H} trust export later.yaml`);
  scene.ok("--home older fork later.yaml --yes");
  scene.ok("--home older trust export trust.yaml");
  scene.refuses(verify("first.per"), 5, "domain.revoked");
});

it("promises no receipt that the revocation of a sponsor has ended", () => {
  const scene = certified();
  scene.ok(`${N} rescue papers --working-domain shed --receipt shed.per --yes`);
  carry(scene, "certificate --domain field --delegate shed", "usb");
  const revoke = `${H} domain revoke shed --not-compromised --seen shed.per`;
  scene.ok(`${H} domain revoke field --not-compromised --seen shed.per --yes`);
  expect(JSON.stringify(scene.ok(`${revoke} --dry-run`).review)).toContain("1 receipt that");
  scene.ok(`${H} domain revoke field --yes`);
  expect(scene.ok(`${revoke} --yes`).seen_receipts).toEqual([]);
});

it("revokes on a host that has lost its data, and says which receipts it could not count", () => {
  const scene = certified();
  carry(scene, "promotion", "usb");
  scene.ok(`${H} backup keys --yes`);
  scene.ok("--home again recover keys --yes");
  const { review, seen_receipts: seen } = scene.ok(
    "--home again domain revoke field --not-compromised --seen first.per --yes",
  );
  expect(seen).toEqual([first.receipt]);
  expect(review.warnings.join()).toContain("1 stored receipt cannot be read");
});
