/** What each release stored and issued. Every later version must open it as it stands. */
import { X509Certificate } from "node:crypto";
import { cpSync, readdirSync, readFileSync, readlinkSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { keyOf } from "../../verify/crypto/hash.ts";
import { Scene } from "../support/cli.ts";
import { verifyFromOutside } from "../support/outside-verifier.ts";

const FIXTURES = join(import.meta.dirname, "../fixtures");
const RELEASES = readdirSync(FIXTURES).filter((name) => /^\d/.test(name));
const DEED = "the only copy of the deed\n";
const TRUST = "--trust trust.yaml";

function sceneOf(release) {
  const scene = new Scene();
  cpSync(join(FIXTURES, release), scene.dir, { recursive: true });
  return scene;
}

function expectPapers(scene, folder) {
  expect(scene.read(`${folder}/deed.txt`)).toBe(DEED);
  expect(scene.read(`${folder}/letters/1974.txt`).split("\n")).toHaveLength(2001);
  expect(readlinkSync(scene.path(folder, "latest"))).toBe("deed.txt");
}

describe.each(RELEASES)("of release %s", (release) => {
  it("the receipts and responses verify, under the trust files of the first day and the last", () => {
    const scene = sceneOf(release);
    for (const what of ["usb", "receipt.per", "rotated.per", "admission", "courtesy", "minted"])
      for (const trust of ["genesis-trust.yaml", "trust.yaml"]) scene.ok(`verify ${what} --trust ${trust}`);
    scene.ok(`verify node.per ${TRUST} --signer studio`);
    scene.ok(`restore usb out ${TRUST} --identity me.key`);
    expectPapers(scene, "out");
    scene.ok(`replay usb ${TRUST} --identity me.key`);
    expect(scene.ok(`--home annex accept minted ${TRUST} --identity me.key`).state).toBe("courtesy");
  });

  it("the homes are sound, give back their files, and go on working", () => {
    const scene = sceneOf(release);
    for (const [home, receipt] of Object.entries({ host: "receipt.per", node: "node.per" })) {
      expect(scene.ok(`--home ${home} audit`).findings).toEqual([]);
      scene.ok(`--home ${home} restore ${receipt} from-${home}`);
      expectPapers(scene, `from-${home}`);
    }
    scene.ok("--home host process waiting --yes");
    scene.ok(`verify waiting ${TRUST} --against from-host`);
    scene.ok("--home host rotate root --yes");
  });

  it.each(["", " --share shares/share-1-of-3.txt --share shares/share-3-of-3.txt"])(
    "the backup rebuilds the host%s",
    (shares) => {
      const scene = sceneOf(release);
      scene.ok(`--home rebuilt recover backup ${TRUST} --yes${shares}`);
      expect(scene.ok("--home rebuilt audit").findings).toEqual([]);
      scene.ok("--home rebuilt restore rotated.per out");
      expectPapers(scene, "out");
    },
  );

  it("the export, the proof and the Common are taken in", () => {
    const scene = sceneOf(release);
    scene.ok("--home peer domain create mill");
    scene.ok("--home peer pin add trust.yaml --domain studio --yes");
    const { public_hash: hash } = scene.ok("--home peer import export");
    expect(scene.run(`--home peer get ${keyOf(DEED)}`).stdout).toBe(DEED);
    scene.ok(`proof check deed.proof --hash ${hash}`);
    scene.ok("--home node pin add trust.yaml --yes");
    scene.ok("--home node witness join common --yes");
  });
});

describe.each(RELEASES.filter((release) => release !== "0.1.0"))("of release %s, beyond 0.1.0", (release) => {
  const ORG = "--trust org.yaml";

  it("the CAs and the signer go on from their ledgers", () => {
    const scene = sceneOf(release);
    scene.ok(`verify www.per ${ORG} --against www.pem --require-issued`);
    scene.ok(`verify issued.zip ${ORG} --require-complete`);
    const { serialNumber } = new X509Certificate(scene.read("www.pem"));
    scene.ok("--home org ca crl root --der --out next.crl --yes");
    expect(scene.bytes("next.crl").includes(serialNumber, 0, "hex")).toBe(true);
    scene.ok("--home org ca revoke fleet ada-cert.pub --yes");
    scene.ok("--home org signer sign releases www.pem --format sshsig --out again.sig --yes");
    expect(scene.read("again.sig")).toBe(scene.read("www.sig"));
  });

  it("the approval stays spent, and the policy still judges", () => {
    const scene = sceneOf(release);
    const { time } = scene.ok(`verify approval ${ORG}`);
    const spend = `verify approval ${ORG} --intent intent.json --audience deploy.example --at ${time} --spend ledger`;
    scene.refuses(spend, 5, "approval.spent");
    scene.write({ "other.json": '{"deny": "not today"}' });
    scene.ok(`request approval other.json --audience deploy.example ${ORG} --to other`);
    expect(scene.run("--home org process other --yes").stderr).toContain("not today");
  });

  it("the increments give back files that share chunks, and not the forgotten one", () => {
    const scene = sceneOf(release);
    expect(scene.ok("--home org audit").findings).toEqual([]);
    scene.ok(`--home rebuilt recover increments ${ORG} --yes`);
    scene.ok("--home rebuilt restore second.per out");
    scene.ok(`verify second.per ${ORG} --against out/second.txt`);
    expect(scene.run(`verify described.per ${ORG}`).stdout).toContain("Before it is sold");
    scene.refuses("--home rebuilt restore forgotten.per gone", 5, "receipt.forgotten");
  });

  it("the sync is taken in, and the mirror mends a lost block", () => {
    const scene = sceneOf(release);
    scene.ok("--home laptop sync sync --yes");
    scene.ok("--home laptop restore synced.per out");
    expectPapers(scene, "out");
    scene.ok("--home attic mirror mirror --yes");
    scene.ok("--home attic mirror spare --serve --yes");
    for (const file of scene.files("desktop").filter((path) => path.includes("/blocks/")))
      rmSync(scene.path(file));
    scene.ok("--home desktop audit --repair --from spare --yes");
    scene.ok("--home desktop restore synced.per mended");
    expectPapers(scene, "mended");
  });
});

describe("a verifier written from the format page alone", () => {
  const fixture = (name) => readFileSync(join(FIXTURES, "0.1.0", name));
  const [, fingerprint] = /^fingerprint: "?(\w+)/m.exec(fixture("trust.yaml"));

  it("accepts a receipt from after two rotations, and no altered one", () => {
    const bytes = fixture("rotated.per");
    const { signature } = verifyFromOutside(bytes, fingerprint);
    bytes[bytes.indexOf(signature, 0, "hex")] ^= 1;
    expect(() => verifyFromOutside(bytes, fingerprint)).toThrow("a receipt signature");
  });

  it("finds the values of the worked example", () => {
    const page = readFileSync(join(import.meta.dirname, "../../docs/formats.md"), "utf8").replace(/\s/g, "");
    const values = Object.values(verifyFromOutside(fixture("receipt.per"), fingerprint)).flat();
    expect([fingerprint, ...values].filter((value) => !page.includes(value))).toEqual([]);
  });
});
