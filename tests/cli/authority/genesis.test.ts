import { describe, expect, it } from "vitest";
import { hostScene, Scene } from "../../support/cli.ts";

describe("a virgin home", () => {
  it("says so, signs nothing, and is not even created", () => {
    const scene = new Scene();
    scene.write({ "papers/a": "a", "usb/REQUEST/manifest.yaml": "" });
    expect(scene.ok("--home host status")).toMatchObject({ state: "virgin", fingerprint: null });
    for (const command of [
      "rescue papers --yes",
      "process usb --yes",
      "put papers/a",
      "trust export t.yaml",
      "audit",
    ]) {
      scene.refuses(`--home host ${command}`, 5, "host.virgin");
    }
  });

  it("is not named by an empty path", () => {
    const scene = new Scene();
    const genesis = ["genesis", "--name", "Example", "--yes"];
    scene.refuses(["--home", "", ...genesis], 2, "usage.wrong");
    scene.refuses(["--home", "host", "recover", ""], 2, "usage.wrong");
  });

  it("runs genesis only with approval and a passphrase", () => {
    const scene = new Scene();
    scene.refuses("--home host genesis --name Example", 5, "ceremony.not-approved");
    scene.refuses("--home host genesis --name Example --yes", 6, "passphrase.missing", {
      env: { ASL_PASSPHRASE_FILE: "" },
    });
    scene.refuses(
      "--home host genesis --name Example --roots 2 --threshold 3 --yes",
      2,
      "genesis.bad-threshold",
    );
    scene.refuses("--home host genesis --yes", 2, "usage.wrong");
    const { review } = scene.ok("--home host genesis --name Example --dry-run");
    expect(review.sections[0].rows[0]).toEqual({ label: "Name", value: "Example" });
    expect(scene.has("host")).toBe(false);
  });
});

describe("genesis", () => {
  it("makes two domains and a receipt that verifies from the fingerprint, as hex or as words", () => {
    const scene = hostScene();
    const status = scene.ok("--home host status");
    expect(status).toMatchObject({ state: "rooted", name: "Example", receipts: 1 });
    expect(status.domains.map(({ name }) => name)).toEqual(["authority", "personal"]);
    expect(status.warnings.join()).toMatch(/work factor is 2/);
    scene.ok(`--home host receipts export ${status.latest_receipts[0]} genesis.per`);
    for (const fingerprint of [status.fingerprint.toUpperCase(), status.words]) {
      expect(scene.ok(["verify", "genesis.per", "--fingerprint", fingerprint])).toMatchObject({
        valid: true,
        ceremony: "genesis",
      });
    }
    scene.refuses(`verify genesis.per --fingerprint ${"0".repeat(64)}`, 4, "trust.other-authority");
    scene.refuses("verify genesis.per", 2, "trust.missing");
  });

  it("runs once", () => {
    hostScene().refuses("--home host genesis --name Again --yes", 5, "genesis.already-done");
  });

  it("does not run again where the authority's records are lost or damaged", () => {
    const scene = hostScene();
    const folder = `host/domains/${scene.ok("--home host domain show authority").id}`;
    scene.spoil(scene.files(`${folder}/snapshots`)[0]);
    const before = scene.state();
    expect(scene.run("--home host genesis --name Again --yes").status).toBe(4);
    expect(scene.state()).toEqual(before);
    scene.remove(folder);
    scene.refuses("--home host genesis --name Again --yes", 4, "home.authority-lost");
  });

  it("sets aside one that was cut short, keys and all", () => {
    const scene = hostScene();
    scene.remove(`host/domains/${scene.ok("--home host domain show authority").id}`);
    scene.lose("host/host/inventory");
    scene.write({ "host/host/genesis.unfinished": "" });
    const vault = scene.bytes("host/host/vault/operator.age");
    expect(scene.ok("--home host status").state).toBe("virgin");
    scene.ok("--home host genesis --name Second --yes");
    expect(scene.bytes("host/quarantine/unfinished-genesis-1/vault/operator.age")).toEqual(vault);
    expect(scene.ok("--home host audit").findings).toEqual([]);
  });

  it("leaves no private key unencrypted", () => {
    const scene = hostScene();
    for (const file of scene.files("host"))
      expect(scene.bytes(file).toString("latin1")).not.toMatch(/AGE-SECRET-KEY|root_keys|seed/);
    for (const file of scene.files("host/host/vault").filter((path) => !path.endsWith(".par")))
      expect(scene.read(file)).toMatch(/^age-encryption.org\/v1\n-> scrypt /);
  });
});

describe("the command line", () => {
  it("takes a passphrase file however it was saved, and exits 6 for a wrong one", () => {
    const scene = hostScene();
    scene.write({
      wrong: "not it\n",
      saved: Buffer.from(`\ufeff${scene.read("passphrase").trim()}  \r\n`, "utf16le"),
    });
    scene.refuses("--home host rescue papers --yes --passphrase-file wrong", 6, "passphrase.wrong");
    scene.ok("--home host rescue papers --yes --passphrase-file saved");
  });

  it("overwrites no file with a key or a trust file, but for an older trust file of the same authority", () => {
    const scene = hostScene();
    scene.refuses("keygen me.key", 5, "file.exists");
    scene.refuses("--home host trust export me.key", 5, "file.exists");
    scene.ok("--home host rescue papers --yes");
    expect(scene.ok("--home host trust export trust.yaml").receipts).toBe(2);
  });

  it("never repeats a private key that was given by mistake", () => {
    const scene = hostScene();
    const [secret] = /AGE-SECRET-KEY-\S+/.exec(scene.read("me.key"));
    const error = scene.refuses(
      `request rescue papers --trust trust.yaml --to usb --recipient ${secret}`,
      2,
      "usage.secret-given",
    );
    expect(JSON.stringify(error)).not.toContain(secret);
  });

  it("runs the demo", () => {
    const scene = new Scene();
    const { status, stdout } = scene.run("demo here");
    expect(status).toBe(0);
    expect(stdout).toContain(scene.path("here"));
    expect(scene.bytes("here/out/scan.raw").equals(scene.bytes("here/papers/scan.raw"))).toBe(true);
    expect(scene.ok("--home here/node domain show studio").state).toBe("full");
    expect(scene.ok("--home here/host ca show root").issued).toMatchObject([{ state: "revoked" }]);
    scene.refuses("demo here", 5, "demo.not-empty");
  });
});
