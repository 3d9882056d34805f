/** Backups that are signed by the right key and yet unsound, and recoveries that must not begin. */
import { randomBytes } from "node:crypto";
import { afterEach, describe, expect, it, vi } from "vitest";
import { BACKUP, LOCKS, SIGNATURE_FILE } from "../../../bundles/backup/format.ts";
import { selectFiles } from "../../../bundles/backup/home-files.ts";
import { writeBackup } from "../../../bundles/backup/write.ts";
import { folderMedium } from "../../../bundles/media/folder-medium.ts";
import { prepareRecover } from "../../../ceremonies/backup/recover.ts";
import { toCbor } from "../../../core/codec/buffers.ts";
import { derivePassphrase } from "../../../core/crypto/age-scrypt.ts";
import { encryptWithPassphrase } from "../../../core/crypto/age.ts";
import { signObject } from "../../../core/crypto/sign-object.ts";
import { Home } from "../../../core/host/home/home.ts";
import { principalSigner } from "../../../core/host/keys/secrets.ts";
import { latestReceipts, storedReceipt } from "../../../core/host/records/receipt-log.ts";
import { backupSigner, sharesInForce } from "../../../core/host/upkeep/backup-state.ts";
import { fromCbor } from "../../../verify/codec/schema.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { RECEIPT_FILE } from "../../../verify/response.ts";
import { PASSPHRASE } from "../../support/cli.ts";
import { errorOfAsync } from "../../support/errors.ts";
import { preparedWorld, startHost } from "../sharing/world.ts";

vi.mock("../../../core/crypto/age.ts", { spy: true });
afterEach(() => vi.mocked(encryptWithPassphrase).mockReset());

const SHARES = "--share shares/share-1-of-3.txt --share shares/share-2-of-3.txt";

/** `host` has made the backups `earlier` and then `usb`, which `shares` open. `before` is host as of the first. */
const backedUp = preparedWorld(async (world) => {
  world.write({ "papers/deed.txt": "the only copy of the deed\n" });
  await startHost(world);
  await world.do("host backup earlier --shares 2-of-3 --shares-to shares");
  world.copy("host", "before");
  await world.all("host rescue papers --receipt rescue.per", "host backup usb");
});

const withSigner = (world, use) =>
  world.inside("host", async (session) => {
    const domain = backupSigner(session.read());
    const signer = principalSigner(await session.keyring.secretsOf(domain.id), domain.dam, "execute");
    return use(signer, domain, session);
  });

/** A copy of `usb` with these files replaced and its list changed, signed again by the host. */
async function relisted(world, name, replaced, change = () => ({})) {
  world.copy("usb", name);
  const path = (file) => `${name}/BACKUP/${file}`;
  const { body } = fromCbor(BACKUP.schema, world.bytes(path(SIGNATURE_FILE)));
  for (const [file, bytes] of Object.entries(replaced)) {
    world.write({ [path(file)]: bytes });
    Object.assign(
      body.files.find((one) => one.path === file),
      { size: bytes.length, hash: keyOf(bytes) },
    );
  }
  const signed = await withSigner(world, (signer) =>
    signObject(BACKUP, { ...body, ...change(body) }, [signer]),
  );
  world.write({ [path(SIGNATURE_FILE)]: toCbor(BACKUP.schema, signed) });
  return name;
}

/** A backup under the host's last receipt, written to a changed plan. */
async function written(world, name, change) {
  const passphrase = await derivePassphrase(PASSPHRASE, 2);
  await withSigner(world, (signer, domain, { home, clock, progress }) => {
    const plan = {
      home,
      selection: selectFiles(home, false),
      signed: { receipt: latestReceipts(domain, 1)[0], signer },
      time: clock.now(),
      withData: false,
      passphrase,
    };
    const changed = { ...plan, ...change(plan, domain) };
    return folderMedium(name).add("BACKUP", (folder) => writeBackup(folder, changed, progress));
  });
  return name;
}

async function neitherRecoversNorDrills(world, medium, code) {
  for (const command of [`new recover ${medium}`, `new recover ${medium} --drill`])
    await world.fails(command, "invalid", code);
}

describe("a signed backup", () => {
  it("must list its lock, and for shares its receipt", async () => {
    const world = await backedUp();
    const without =
      (left) =>
      ({ files }) => ({ files: files.filter(({ path }) => path !== left) });
    await neitherRecoversNorDrills(
      world,
      await relisted(world, "lock", {}, without(LOCKS.passphrase)),
      "backup.missing-file",
    );
    await relisted(world, "receipt", {}, without(RECEIPT_FILE));
    await neitherRecoversNorDrills(world, `receipt ${SHARES}`, "backup.missing-file");
  });

  it("must have its own receipt and lock, and not those of another backup or ceremony", async () => {
    const world = await backedUp();
    const earlier = (file) => ({ [file]: world.bytes(`earlier/BACKUP/${file}`) });
    const rescue = world.bytes("rescue.per");
    const { key } = storedReceipt(rescue);
    for (const medium of [
      await relisted(world, "receipt", earlier(RECEIPT_FILE)),
      await relisted(world, "lock", earlier(LOCKS.passphrase)),
      await relisted(world, "ceremony", { [RECEIPT_FILE]: rescue }, () => ({ receipt: key })),
    ])
      await neitherRecoversNorDrills(world, medium, "backup.other-receipt");
  });

  it("must hold each file once, and no more bytes than it states", async () => {
    const world = await backedUp();
    const twice = ({ selection }) => ({
      selection: { ...selection, files: [...selection.files, selection.files[0]] },
    });
    for (const medium of [
      await written(world, "twice", twice),
      await relisted(world, "understated", {}, () => ({ homeBytes: 1 })),
    ])
      await neitherRecoversNorDrills(world, medium, "backup.bad-contents");
  });

  it("must hold the home that ends in its receipt", async () => {
    const world = await backedUp();
    const home = new Home(world.path("before"));
    for (const medium of [
      await written(world, "older", () => ({ home, selection: selectFiles(home, false) })),
      await written(world, "empty", ({ selection }) => ({ selection: { ...selection, files: [] } })),
    ])
      await neitherRecoversNorDrills(world, medium, "backup.other-home");
  });

  it("replaces no passphrase if its shares open no operator vault", async () => {
    const world = await backedUp();
    await written(world, "hollow", (_, domain) => ({ shares: { set: sharesInForce(domain), vaults: [] } }));
    await world.fails(`host recover hollow --passphrase-only ${SHARES}`, "invalid", "backup.bad-contents");
  });
});

describe("a recovery", () => {
  it("takes no other backup than the one that was reviewed", async () => {
    const world = await backedUp();
    await world.inside("new", async (session) => {
      const prepared = await prepareRecover(session, { medium: folderMedium("usb") });
      world.remove("usb");
      world.copy("earlier", "usb");
      const before = world.state();
      expect(await errorOfAsync(prepared.commit("flag"))).toBe("backup.changed");
      expect(world.state()).toEqual(before);
    });
  });

  it("brings no roots to a machine that is configured as a node", async () => {
    const world = await backedUp();
    await world.all("node domain create studio", "node backup of-node");
    world.edit("config.yaml", (config) => `${config}mode: node\n`);
    await world.fails("new recover usb", "refused", "recover.node-mode");
    expect((await world.do("new recover of-node")).state).toBe("node");
  });

  it("replaces no vault if one that it has sealed does not open to its keys", async () => {
    const world = await backedUp();
    const actual = await vi.importActual("../../../core/crypto/age.ts");
    for (const command of [`host recover usb --passphrase-only ${SHARES}`, `new recover usb ${SHARES}`]) {
      vi.mocked(encryptWithPassphrase)
        .mockImplementationOnce(actual.encryptWithPassphrase)
        .mockImplementationOnce((passphrase, work) =>
          actual.encryptWithPassphrase(passphrase, work, randomBytes(64)),
        );
      await world.fails(command, "failed", "vault.unsound");
    }
  });
});

it("options about shares need shares", async () => {
  const world = await backedUp();
  for (const option of ["--shares-to", "--blank-sheets-to"])
    await world.fails(`host backup more ${option} sheets`, "usage", "share.no-split");
  await world.fails("host backup more --shares 2-of-3 --shares-to=", "usage", "usage.wrong");
  await world.fails("host recover usb --passphrase-only", "secret", "share.missing");
  world.refuses("--home new recover usb --type-shares", 6, "share.missing");
});
