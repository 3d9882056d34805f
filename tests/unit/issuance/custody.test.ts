/** Issuing keys under the roots' custody, and through all that happens to a home. */
import { generateKeyPairSync } from "node:crypto";
import fs from "node:fs";
import { describe, expect, it, vi } from "vitest";
import { openIssuer, prepareSigning } from "../../../ceremonies/issuance/signing.ts";
import { Cli } from "../../../cli/run/context.ts";
import { DomainWriter } from "../../../core/host/keys/domain-writer.ts";
import { openVault, operatorVault } from "../../../core/host/keys/vault.ts";
import { toPem } from "../../../core/issuance/x509/pem.ts";
import { refused } from "../../../verify/errors.ts";
import { writeSshKey } from "../../crash/issuance.ts";
import { csrPem, newCa } from "../../support/x509.ts";
import { asl, genesis, H, refuses, roots, run, scene } from "../keys/scenes.ts";

const CUSTODIANS = `--roots 3 --threshold 2 ${roots("a", "b", "c")}`;
const issue = (out, more = "", home = H) =>
  `${home} ca issue fleet user.pub --profile user --principal ada --out ${out} ${more}`.trim();
const warningsOf = async (home = H) => (await asl(`${home} status`)).warnings.join("\n");

async function withAuthority(options = "", opening = "") {
  writeSshKey("user.pub");
  await genesis(options);
  return run(`${H} ca create fleet --ssh ${opening}`);
}

describe("custody", () => {
  it("takes any two of three custodians, and never one or the operator", async () => {
    const { review } = await withAuthority(CUSTODIANS, roots("a", "b"));
    expect(review.warnings.join()).toMatch(/0\.1\.0 can sign nothing in this home/);
    await run(issue("one", roots("a", "c")), issue("two", roots("c", "b")));
    await refuses(issue("three", roots("b")), "secret", "passphrase.wrong-root");
    await refuses(issue("three"), "secret", "passphrase.wrong-root");
    // Revoking signs nothing, so it waits for no custodian.
    await run(`${H} ca revoke fleet one`);
    await run(`${H} backup usb`);
    expect((await asl(`${H} recover usb --drill`)).recovers_whole).toBe(true);
  });

  it("follows a rotation, after which the retired roots can be destroyed", async () => {
    await withAuthority();
    const files = ["a", "b", "c"].map((file) => `--new-root-passphrase-file ${file}`).join(" ");
    await run(`${H} rotate root --roots 3 --threshold 2 --key-type p256 ${files}`);
    await refuses(issue("one"), "secret", "passphrase.wrong-root");
    scene.remove("host/host/retired-roots");
    await run(issue("one", roots("b", "c")));
    expect((await asl(`${H} ca show fleet`)).custody).toBe("locked to 2 of the 3 offline roots of set 2");
  });

  it("is refused, and never weakened, where too few roots are in files here", async () => {
    await withAuthority();
    await run("--home carol root new carol.yaml");
    const rotate = `${H} rotate root --roots 2 --threshold 2 --root-key carol.yaml`;
    const error = await refuses(rotate, "refused", "issuer.roots-not-here");
    expect(error.message).toMatch(/custody of fleet .* is on another machine/);

    const { review } = await run(`${H} root moved 1`);
    expect(review.warnings.join()).toMatch(/fleet cannot sign/);
    await refuses(issue("one"), "refused", "issuer.roots-not-here");
    await refuses(`${H} ca create other --ssh`, "refused", "issuer.roots-not-here");
    scene.copy("host/host/retired-roots", "host/host/custody");
    await run(issue("one"), `${H} ca retire fleet`);
    await refuses(issue("two"), "refused", "issuer.retired");
    await expect(asl(rotate)).rejects.toThrow("roots.waiting");
  });

  it("outlasts a new passphrase, and a forgotten one", async () => {
    await withAuthority();
    await run(`${H} backup usb --shares 2-of-3 --shares-to sheets`);
    await run(`${H} ca create later --ssh`);
    expect((await asl(`${H} status`)).backup.keys_changed).toBe(true);
    await run(`${H} passphrase --new-passphrase-file a`, issue("one", "--passphrase-file a"));
    const shares = "--share sheets/share-1-of-3.txt --share sheets/share-3-of-3.txt";
    await run(`${H} recover usb --passphrase-only ${shares} --passphrase-file b`);
    await run(issue("two", "--passphrase-file b").replace("fleet", "later"));
    await run(`${H} ca crl fleet --out krl --passphrase-file b`);
  });

  it("shuts release 0.1.0 out again after an earlier vault is put back", async () => {
    const path = "host/host/vault/operator.age";
    const version = async () =>
      (await openVault(operatorVault, scene.bytes(path), "the first passphrase", path)).version;
    await genesis();
    await run(`${H} backup usb`, `${H} ca create fleet --ssh`);
    expect(await version()).toBe(2);
    scene.lose(path);
    await run(`${H} audit --repair --from usb`, `${H} rescue papers`);
    expect(await version()).toBe(2);
  });

  it("discards a result that differs from its rehearsal", async () => {
    await withAuthority();
    const before = scene.state();
    let runs = 0;
    const sign = async () => [{ file: Buffer.from("signed"), section: { heading: `${runs++}`, rows: [] } }];
    const committing = new Cli({ home: "host" }, new AbortController().signal).withSession(
      async (session) => {
        const draft = { ceremony: "ca-issue", title: "Issue", sign };
        return (await prepareSigning(session, openIssuer(session, "fleet"), draft, { out: "one" })).commit(
          "flag",
        );
      },
    );
    await expect(committing).rejects.toMatchObject({ code: "issuer.unlike-rehearsal" });
    expect(scene.state()).toEqual(before);
  });

  it("writes over nothing, and signs nothing then", async () => {
    await withAuthority();
    await refuses(issue("a"), "refused", "file.exists");
    await refuses(issue("one", "--receipt a"), "refused", "file.exists");
    await refuses(issue("one", "--receipt ./one"), "usage", "usage.wrong");
    await refuses(`${H} ca create fleet --ssh`, "refused", "issuer.exists");
    await refuses(`${H} ca revoke fleet 7`, "usage", "issuer.unknown-serial");
  });
});

describe("an X.509 CA", () => {
  const warned = async (command) => (await run(`${H} ca ${command}`)).review.warnings.join("\n");

  it("gives no CSR its own name, under which path length does not count", async () => {
    await genesis();
    await run(`${H} ca create root --subject CN=Root --path-length 0`);
    scene.write({ csr: await csrPem("CN=ROOT") });
    await refuses(
      `${H} ca issue root csr --profile intermediate --out sub`,
      "refused",
      "x509.issuer-as-subject",
    );
  });

  it("signs with an imported P-521 key, and says what a renewal, a revocation and retiring leave", async () => {
    await genesis();
    const [pair, now] = [
      generateKeyPairSync("ec", { namedCurve: "P-521" }),
      `${new Date().toISOString().slice(0, 19)}Z`,
    ];
    const old = await newCa("CN=Old", {}, null, { pair, now });
    scene.write({
      cert: toPem("certificate", old.certificate.der),
      key: pair.privateKey.export({ type: "pkcs8", format: "pem" }),
      unseen: toPem("certificate", (await newCa("CN=Sub", {}, old, { now })).certificate.der),
    });
    const damaged = pair.privateKey.export({ type: "sec1", format: "der" });
    damaged[30] ^= 1;
    scene.write({
      damaged,
      both: toPem("certificate", (await newCa("CN=B", {}, old, { now })).certificate.der),
    });
    fs.appendFileSync("both", fs.readFileSync("unseen"));
    for (const kind of ["--cert cert", "--ssh"])
      await refuses(`${H} ca import old ${kind} --key damaged`, "invalid", "x509.malformed");
    await run(`${H} ca import old --cert cert --key key`);
    await refuses(`${H} ca revoke old both`, "invalid", "x509.several");
    expect(await warned("renew old unseen --out one")).toMatch(/ledger does not list/);
    const { serial, review } = await run(`${H} ca renew old one --out two`);
    expect(review.warnings.join()).not.toMatch(/ledger does not list/);
    expect(await warned("revoke old one")).toContain(`stay valid: ${serial}.`);
    expect(await warned("revoke old unseen --reason keyCompromise")).toMatch(/does not know its key/);
    expect(await warned("retire old")).toMatch(/2 revocations that no list carries/);
  });
});

describe("a home that is behind", () => {
  const A = "--home again";
  const revokedIn = async (home) => (await asl(`${home} ca show fleet`)).revoked.map(({ serial }) => serial);

  it("says so after a recovery, and signs no list that would drop a revocation", async () => {
    await withAuthority();
    await run(`${H} backup usb`);
    const { serial } = await run(issue("lost"));
    const published = await run(`${H} ca revoke fleet lost`, `${H} ca crl fleet --out old.krl`);
    await run(`${H} trust export newer.yaml`, `${A} recover usb`);

    expect(await warningsOf(A)).toMatch(/ledger of fleet may lack .* recovered from a backup/);
    expect((await run(issue("new", "", A))).serial).not.toBe(serial);
    await refuses(`${A} ca crl fleet --out new.krl`, "refused", "issuer.behind");
    await refuses(`${A} ca reconcile fleet --trust newer.yaml`, "refused", "issuer.behind");
    const next = await run(`${A} ca reconcile fleet old.krl`, `${A} ca crl fleet --out new.krl`);
    expect(BigInt(next.numbers[0])).toBeGreaterThan(BigInt(published.numbers[0]));
    expect(await revokedIn(A)).toEqual([serial]);
    expect(await warningsOf(A)).not.toMatch(/fleet/);
  });

  it("says so after a recovery that could not sign, until each key is reconciled", async () => {
    await withAuthority();
    await run(`${H} ca create idle --ssh`, `${H} backup usb`);
    const open = vi.spyOn(DomainWriter, "open").mockRejectedValue(refused("issuer.retired", "damage"));
    await run(`${A} recover usb`).finally(() => open.mockRestore());
    await run(issue("new", "", A), `${A} audit`);
    await refuses(`${A} ca crl fleet --out krl`, "refused", "issuer.behind");
    await run(`${A} ca reconcile fleet --nothing-newer`, `${A} ca crl fleet --out krl`);
    await run(`${A} ca create later --ssh`, `${A} ca crl later --out later.krl`, `${A} backup next`);
    await refuses(`${A} ca crl idle --out idle.krl`, "refused", "issuer.behind");
  });

  it("learns from a fork's trust file which keys the other branch used or made", async () => {
    await withAuthority();
    await run(`${H} ca create idle --ssh`);
    scene.copy("host", "again");
    await run(issue("lost"), `${H} ca create extra --ssh`, `${H} trust export newer.yaml`);
    const { review } = await run(`${A} fork newer.yaml`);
    expect(review.warnings.join()).toMatch(/fleet has signed or revoked.*extra was made on the other branch/);
    await refuses(`${A} ca crl fleet --out krl`, "refused", "issuer.behind");
    await run(`${A} ca crl idle --out krl`);
  });

  it("repairs its ledger from a backup, or goes back to an earlier one and says so", async () => {
    await withAuthority();
    const blocks = () => scene.files("host/domains").filter((path) => path.endsWith(".blk"));
    const before = blocks();
    await run(`${H} ca revoke fleet 7 --unlisted`);
    const [block] = blocks().filter((path) => !before.includes(path));
    await run(`${H} backup usb`);
    scene.lose(block);
    await expect(asl(`${H} audit --locked`)).rejects.toThrow("audit.damage");
    fs.cpSync("host", "again", { recursive: true });

    await run(`${H} audit --repair --from usb`, issue("one"));
    expect(await revokedIn(H)).toEqual(["7"]);
    fs.cpSync("again", "stopped", { recursive: true });
    await run(`${A} audit --repair --accept-loss`);
    await refuses(`${A} ca crl fleet --out krl`, "refused", "issuer.behind");

    // Stopped between the earlier ledger's commit and the receipt's.
    const open = vi.spyOn(DomainWriter, "open").mockRejectedValue(refused("request.replayed", "stopped"));
    await expect(asl("--home stopped audit --repair --accept-loss")).rejects.toThrow("stopped [");
    open.mockRestore();
    await run("--home stopped audit --repair --accept-loss");
    await refuses("--home stopped ca crl fleet --out krl", "refused", "issuer.behind");
  });
});

describe("the clock", () => {
  const at = (time) => `--clock ${time}`;
  const inDays = (days) => at(new Date(Date.now() + days * 86_400_000).toISOString());

  it("stays in doubt through other ceremonies, until it is right or confirmed", async () => {
    await withAuthority();
    await run(`${H} rescue papers ${inDays(-30)}`);
    await refuses(issue("one", inDays(-29)), "refused", "clock.in-doubt");
    await run(issue("one"));

    await run(`${H} rescue papers ${inDays(3000)}`);
    await refuses(issue("two", inDays(3001)), "refused", "clock.in-doubt");
    await refuses(issue("two"), "refused", "clock.in-doubt");
    await run(`${H} clock confirm`, issue("two"));
    expect(await warningsOf()).not.toMatch(/clock/);
  });

  it("is in doubt in a home that has only ever had a dead battery", async () => {
    await genesis(at("2010-01-01"));
    await refuses(`${H} ca create fleet --ssh ${at("2010-01-02")}`, "refused", "clock.in-doubt");
  });

  it("brings a notice well before a CRL or a CA expires", async () => {
    await genesis();
    await run(`${H} ca create root --subject CN=Root --valid 10y`, `${H} ca crl root --valid 1y --out crl`);
    const noticesIn = (days) => warningsOf(`${H} ${inDays(days)}`);
    expect(await noticesIn(270)).not.toMatch(/root/);
    expect(await noticesIn(280)).toMatch(/last CRL of root expires in 85 days/);
    expect(await noticesIn(370)).toMatch(/last CRL of root EXPIRED/);
    expect(await noticesIn(2900)).not.toMatch(/The CA root/);
    expect(await noticesIn(2950)).toMatch(/The CA root expires in 700 days/);
  });
});
