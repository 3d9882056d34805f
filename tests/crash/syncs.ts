/** Syncs and mirrors. One that is cut short loses nothing, and the same command finishes it. */
import assert from "node:assert/strict";
import fs from "node:fs";
import { keyOf } from "../../verify/crypto/hash.ts";
import { asl, attempt } from "./in-process.ts";

const [H, L, A] = ["--home host", "--home laptop", "--home attic"];
const [NEW, PRICES] = ["written on the laptop\n", "published by a peer\n"];

async function restores(home, receipt, file) {
  await asl(`${home} restore ${receipt} out`);
  assert.deepEqual(fs.readFileSync(`out/${file}`), fs.readFileSync(`papers/${file}`));
  fs.rmSync("out", { recursive: true });
}

const rescued = [`${H} genesis --name Example`, `${H} rescue papers --receipt host.per`];
const asked = [...rescued, `${L} sync usb --join --name laptop`];
const joined = [...asked, `${H} sync usb --add`, `${L} sync usb --join`];
const lapped = [
  ...joined,
  () => fs.writeFileSync("papers/new.txt", NEW),
  `${L} rescue papers --receipt laptop.per`,
  "--home mill domain create mill",
  () => fs.writeFileSync("prices.txt", PRICES),
  "--home mill put prices.txt",
  `--home mill publish ${keyOf(PRICES)}`,
  "--home mill export --to export",
  `${L} pin add export`,
  `${L} import export`,
  `${L} publish ${keyOf(NEW)}`,
  `${L} sync usb`,
];

/** What was acknowledged needs no second try. */
const finishing = (setup, command, rest) => ({
  setup,
  command,
  async aftermath(acknowledged) {
    const home = command.split(" ", 2).join(" ");
    const { error } = await attempt(`${home} audit`);
    assert(!error || error.code === "host.virgin", error?.message);
    const again = acknowledged ? {} : await attempt(command);
    // The request is taken off the medium last.
    assert(!again.error || again.error.code === "sync.no-request", again.error?.message);
    await rest();
    await asl(`${home} audit`);
  },
});

async function joinsAndRestores() {
  await asl(`${L} sync usb --join`);
  await restores(L, "host.per", "deed.txt");
}

async function servesRepair() {
  await asl(`${A} mirror served --serve`);
  const [id] = fs.readdirSync("attic/mirrors");
  fs.rmSync(`host/domains/${id}`, { recursive: true });
  await asl(`${H} audit --repair --from served`);
  await restores(H, "host.per", "deed.txt");
}

export const SYNCS = {
  "sync join": finishing(rescued, `${L} sync usb --join --name laptop`, async () => {
    await asl(`${H} sync usb --add`);
    await joinsAndRestores();
  }),
  "sync add": finishing(asked, `${H} sync usb --add`, joinsAndRestores),
  "sync on a node": finishing([...asked, `${H} sync usb --add`], `${L} sync usb --join`, () =>
    restores(L, "host.per", "deed.txt"),
  ),
  "sync on a host": finishing(lapped, `${H} sync usb`, async () => {
    await restores(H, "laptop.per", "new.txt");
    assert.equal((await asl(`${H} get ${keyOf(PRICES)}`)).size, PRICES.length);
    assert.equal((await asl(`${H} publish ${keyOf(NEW)}`)).changed, false);
  }),
  "sync retire": finishing(joined, `${H} sync usb --retire laptop`, async () =>
    assert.equal((await attempt(`${L} sync usb`)).error?.code, "sync.retired"),
  ),
  "mirror write": finishing(rescued, `${H} mirror usb`, async () => {
    await asl(`${A} mirror usb`);
    await servesRepair();
  }),
  "mirror follow": finishing(
    [
      ...rescued,
      `${H} rescue papers/letters --receipt mistake.per`,
      `${H} mirror usb`,
      `${A} mirror usb`,
      `${H} forget mistake.per`,
      `${H} mirror usb`,
    ],
    `${A} mirror usb`,
    servesRepair,
  ),
};
