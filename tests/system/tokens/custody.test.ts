/** A token's key under the roots' custodians. OpenSC's tool judges the token. */
import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, rmSync } from "node:fs";
import { describe, expect, it, onTestFinished } from "vitest";
import { hostScene, Scene } from "../../support/cli.ts";
import { PIN, softHsm, softTpm } from "../../support/tokens.ts";

const H = "--home host";
const custodians = (...names) => names.map((name) => `--root-passphrase-file ${name}`).join(" ");

async function setUp(start, scene) {
  const tokens = await start();
  onTestFinished(() => tokens.close());
  return { tokens, scene, given: { env: { ...tokens.env, ASL_PIN_FILE: tokens.pinFile } } };
}

describe.each([
  { name: "SoftHSM", start: () => softHsm("vault") },
  { name: "tpm2-pkcs11", start: () => softTpm("vault") },
])("$name", ({ name, start }) => {
  it("signs with a locked PIN only for a threshold of custodians, also after a rotation", async () => {
    const { tokens, scene, given } = await setUp(start, new Scene());
    scene.write({ a: "first custodian\n", b: "second custodian\n", c: "third custodian\n" });
    scene.ok(`${H} genesis --name Example --roots 3 --threshold 2 ${custodians("a", "b", "c")} --yes`);
    const create = `${H} ca create root --subject CN=Root --token vault --out root.pem --yes`;
    scene.refuses(create, 5, "issuer.below-threshold", given);
    scene.refuses(`${create} --lock-pin ${custodians("a")}`, 6, "passphrase.wrong-root", given);
    expect(tokens.tool("vault", "--list-objects")).toBe("");

    scene.ok(`${create} --lock-pin ${custodians("a", "b")}`, given);
    expect(() => tokens.tool("vault", "--list-objects")).toThrow("CKR_PIN_INCORRECT");
    const crl = (out, ...names) => `${H} ca crl root --out ${out} ${custodians(...names)} --yes`;
    scene.refuses(crl("1.crl", "a"), 6, "passphrase.wrong-root", given);
    scene.ok(crl("1.crl", "b", "c"), { env: tokens.env });
    execFileSync("openssl", ["crl", "-in", "1.crl", "-CAfile", "root.pem", "-noout"], { cwd: scene.dir });
    scene.refuses(`${H} signer create releases --token vault --no-lock-pin --yes`, 5, "token.shared", given);
    if (name !== "SoftHSM") return;

    // The same state as after a power cut between the commit and the change of the PIN.
    const login = "--token-label vault --login --login-type so --so-pin 12345678";
    tokens.run("pkcs11-tool", `--module ${tokens.module} ${login} --init-pin --new-pin ${PIN}`.split(" "));
    scene.ok(crl("2.crl", "a", "c"), given);
    expect(() => tokens.tool("vault", "--list-objects")).toThrow("CKR_PIN_INCORRECT");

    scene.ok(`${H} rotate root ${custodians("a", "b", "c")} --yes`);
    scene.ok(crl("3.crl", "a", "b"), { env: tokens.env });
  });
});

it("puts keys under custodians whose roots are on tokens, through rotations to, between and from tokens", async () => {
  const { tokens, scene, given } = await setUp(() => softHsm("one", "two", "three", "vault"), hostScene());
  scene.write({ one: "first custodian\n", two: "second custodian\n", three: "third custodian\n" });
  const ok = (command, ...names) => scene.ok(`${H} ${command} --yes ${custodians(...names)}`.trim(), given);
  const newRoot = (name) => {
    const { key } = ok(`root new ${name}.yaml --token ${name}`);
    ok(`root new-lock-key ${name}.lock --root ${key} --new-passphrase-file ${name}`);
    return key;
  };
  let signed = 0;
  const crl = () => `ca crl root --out ${++signed}.crl`;
  const sign = () => `signer sign releases papers/deed.txt --format sshsig --out ${++signed}.sig`;
  ok("ca create root --subject CN=Root");
  const [first] = ["one", "two"].map(newRoot);
  const toTokens = "rotate root --roots 2 --threshold 2 --root-key one.yaml --root-key two.yaml";
  scene.refuses(`${H} ${toTokens} --yes`, 5, "issuer.roots-not-here", given);
  ok("root add-lock-key one.lock two.lock");
  ok(toTokens, "passphrase", "one", "two");
  ok("signer create releases --token vault --lock-pin", "one", "two");
  expect(() => tokens.tool("vault", "--list-objects")).toThrow("CKR_PIN_INCORRECT");
  // Every token is plugged in, and its PIN is known.
  scene.refuses(`${H} ${sign()} ${custodians("one")} --yes`, 6, "passphrase.wrong-root", given);

  newRoot("three");
  ok("root add-lock-key three.lock");
  ok(`rotate root --keep ${first} --root-key three.yaml`, "one", "two", "three");
  scene.remove("host/host/retired-roots");
  ok(crl(), "one", "three");
  ok("rotate root --roots 1 --threshold 1 --new-root-passphrase-file two", "one", "three");
  scene.remove("host/host/retired-roots");
  ok(crl(), "two");
  ok(sign(), "two");
  expect(scene.ok(`${H} audit`).warnings).toEqual([]);
});

it("does not lock the PIN of a token that holds another key", async () => {
  const { tokens, scene, given } = await setUp(() => softHsm("vault"), hostScene());
  tokens.tool("vault", "--keypairgen --key-type EC:prime256v1 --id 01");
  scene.refuses(`${H} signer create releases --token vault --lock-pin --yes`, 5, "token.shared", given);
  expect(tokens.tool("vault", "--list-objects --type privkey").match(/Private Key Object/g)).toHaveLength(1);

  tokens.tool("vault", "--delete-object --type privkey --id 01");
  tokens.tool("vault", "--keygen --key-type AES:32 --id 02");
  scene.refuses(`${H} signer create releases --token vault --lock-pin --yes`, 5, "token.shared", given);
});

it("does not lock a PIN in a home that is in RAM, or a rehearsal", async () => {
  const { tokens, scene, given } = await setUp(() => softHsm("vault"), hostScene());
  const inRam = mkdtempSync("/dev/shm/asl-test-");
  onTestFinished(() => rmSync(inRam, { recursive: true }));
  cpSync(scene.path("host"), inRam, { recursive: true });
  scene.ok("--home practice genesis --name Example --rehearsal --yes");
  for (const home of [inRam, "practice"]) {
    const create = `--home ${home} signer create releases --token vault --lock-pin --yes`;
    scene.refuses(create, 5, "token.pin-at-risk", given);
  }
  expect(tokens.tool("vault", "--list-objects")).toBe("");
});

it("replaces no PIN of another token with the same label, nor of one that has since got other keys", async () => {
  const { tokens, scene, given } = await setUp(() => softHsm("vault"), hostScene());
  scene.ok(`${H} signer create releases --token vault --lock-pin --yes`, given);
  expect(scene.run(`${H} status`).stdout).not.toContain("old PIN");
  const sign = (out) => `${H} signer sign releases papers/deed.txt --format sshsig --out ${out} --yes`;
  const other = await setUp(() => softHsm("vault"), scene);
  other.tokens.tool("vault", "--keypairgen --key-type EC:prime256v1 --id 01");
  scene.refuses(sign("1.sig"), 6, "token.wrong-key", other.given);
  expect(other.tokens.tool("vault", "--list-objects")).toContain("Private Key Object");

  const login = "--token-label vault --login --login-type so --so-pin 12345678";
  tokens.run("pkcs11-tool", `--module ${tokens.module} ${login} --init-pin --new-pin ${PIN}`.split(" "));
  tokens.tool("vault", "--keypairgen --key-type EC:prime256v1 --id 01");
  expect(scene.run(sign("2.sig"), given)).toMatchObject({
    status: 0,
    stderr: expect.stringContaining("keeps its old PIN"),
  });
  expect(scene.run(`${H} status`).stdout).toContain("The token of releases may still have its old PIN");

  tokens.tool("vault", "--delete-object --type privkey --id 01");
  scene.ok(sign("3.sig"), given);
  expect(() => tokens.tool("vault", "--list-objects")).toThrow("CKR_PIN_INCORRECT");
  expect(scene.run(`${H} status`).stdout).not.toContain("old PIN");
});
