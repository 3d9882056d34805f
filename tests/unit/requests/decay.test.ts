import fs from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { onHealed } from "../../../core/protections.ts";
import { apply, asl, genesis, H, refuses, requestRescue, scene, TRUST } from "../keys/scenes.ts";
import { attempt } from "../../crash/in-process.ts";

const restore = (from, to) => `restore ${from} ${to} ${TRUST} --identity usb.key`;
const DAMAGE = {
  flipped: (path) => scene.flip(path, 0),
  zeroed: (path) => scene.write({ [path]: scene.bytes(path).fill(0) }),
  cut: (path) => fs.truncateSync(path, scene.bytes(path).length >> 1),
};

function hearHealed() {
  const healed = [];
  onTestFinished(onHealed((file) => healed.push(file)));
  return healed;
}

async function answered() {
  await genesis();
  await requestRescue("usb");
  await asl(`${H} process usb`);
}

test.each(Object.keys(DAMAGE))("a REQUEST whose every file is %s is processed whole", async (kind) => {
  await genesis();
  await requestRescue("usb");
  const files = scene.files("usb/REQUEST");
  for (const file of files) DAMAGE[kind](file);
  const healed = hearHealed();
  await asl(`${H} process usb`);
  expect(healed.map((file) => `usb/${file}`).sort()).toEqual(files);
  await asl(restore("usb", "out"));
  expect(scene.read("out/deed.txt")).toBe(scene.read("papers/deed.txt"));
  const { warnings } = await asl(`verify usb ${TRUST}`);
  expect(warnings).toContain("REQUEST/manifest.yaml is not as it was signed. Do not rely on this copy.");
});

test("a plain input is healed before it is stored, and an edit is signed as it is", async () => {
  await genesis();
  const { recipient } = await asl("keygen usb.key");
  const input = "usb/REQUEST/input-artifacts/a.txt";
  const sign = `request sign usb ${TRUST} --recipient ${recipient}`;
  scene.write({ [input]: "first words" });
  await asl(sign);
  scene.write({ [input]: "other words" });
  await asl(sign);
  scene.flip(input);
  await asl(`${H} process usb`);
  await asl(restore("usb", "out"));
  expect(scene.read("out/a.txt")).toBe("other words");
});

test("signing keeps the signature of a parcel's packer, and the parity of a damaged parcel", async () => {
  await genesis();
  await requestRescue("usb");
  const { recipient } = await asl("keygen other.key");
  await refuses(`request sign usb ${TRUST} --recipient ${recipient}`, "refused", "request.foreign-parcel");
  scene.flip("usb/REQUEST/request.sig");
  await refuses(`request sign usb ${TRUST}`, "refused", "request.foreign-parcel");
  scene.flip(scene.files("usb/REQUEST").find((path) => path.endsWith(".blk")));
  await refuses(`request sign usb ${TRUST}`, "invalid", "request.input-changed");
});

test("signing changes nothing of a packed request that no host could then open", async () => {
  await genesis();
  await requestRescue("usb");
  await asl("--home other genesis --name Other");
  await asl("--home other trust export other.yaml");
  const remove =
    (...paths) =>
    (top) =>
      paths.forEach((path) => scene.remove(`${top}/${path}`));
  const write = (files) => (top) =>
    Object.entries(files).forEach(([path, text]) => scene.write({ [`${top}/${path}`]: text }));
  const cut = (top) => scene.edit(`${top}/manifest.yaml`, (text) => text.replace(/^signing:.*/ms, ""));
  const cutProgram = (rest) => (top) =>
    scene.edit(`${top}/pel-program.yaml`, (text) => text.replace(rest, ""));
  const cases = [
    [write({ "pel-program.yaml": "" })],
    [write({ "pel-program.yaml": "pel_version: 0.1\noperators: [ingest]\n" })],
    [cutProgram(/^inputs:.*/ms)],
    [cutProgram(/^ +tree:.*/ms)],
    [cutProgram(/^outputs:.*/ms)],
    [write({ "pel-program.yaml": "", "input-artifacts/extra": "x" })],
    [remove("manifest.yaml")],
    [remove("input-artifacts/index")],
    [remove("input-artifacts")],
    [remove("manifest.yaml", "pel-program.yaml", "request.sig")],
    [write({ "input-artifacts/extra": "x" }), "invalid", "request.stray-file"],
    [cut, "refused", "request.foreign-parcel"],
    [() => undefined, "invalid", "request.other-authority", "--trust other.yaml"],
  ];
  for (const [
    at,
    [spoil, kind = "invalid", code = "request.missing-file", trust = TRUST],
  ] of cases.entries()) {
    scene.copy("usb", `usb${at}`);
    spoil(`usb${at}/REQUEST`);
    const stored = () => scene.files(`usb${at}`).map((path) => scene.bytes(path).toString("hex"));
    const before = stored();
    await refuses(`request sign usb${at} ${trust}`, kind, code);
    expect(stored()).toEqual(before);
  }
  expect((await asl(`${H} process usb0`)).outcome).toBe("COMPLETE");
});

test("plain files that are named like a parcel's can be signed, and signed again", async () => {
  await genesis();
  const name = `index/${"a".repeat(64)}.seg`;
  for (const [at, path] of [".", ".", name, name].entries()) {
    scene.write({
      "usb/REQUEST/pel-program.yaml": `pel_version: 0.1\ninputs: [{ name: kept, path: ${path} }]\noperators: [ingest]\n`,
      [`usb/REQUEST/input-artifacts/${name}`]: `edit ${at}`,
    });
    expect(await asl(`request sign usb ${TRUST}`)).toMatchObject({ added: false });
  }
});

test("the parity of an earlier request does not bring that request back", async () => {
  await genesis();
  await requestRescue("old");
  await requestRescue("usb");
  for (const name of ["manifest.yaml", "request.sig"])
    scene.copy(`old/REQUEST.parity/${name}.par`, `usb/REQUEST.parity/${name}.par`);
  scene.edit("usb/REQUEST/manifest.yaml", (text) => text.replace("created_at: 2", "created_at: 3"));
  await refuses(`${H} process usb`, "invalid", "request.bad-signature");
});

test("a request replaces parity that was left on the medium", async () => {
  await genesis();
  scene.write({ "usb/request.PARITY/left.par": "left over" });
  await requestRescue("usb");
  expect(fs.readdirSync("usb")).toEqual(["REQUEST", "REQUEST.parity"]);
  expect(scene.files("usb/REQUEST.parity")).toHaveLength(scene.files("usb/REQUEST").length);
});

test("damage to any file of a RESPONSE is refused, and salvaged whole", async () => {
  await answered();
  const kinds = [...Object.values(DAMAGE), scene.remove];
  const files = [...scene.files("usb/RESPONSE.parity"), ...scene.files("usb/RESPONSE")];
  expect(files).toHaveLength(14);
  for (const [index, file] of files.entries()) {
    const sound = scene.bytes(file);
    kinds[index % kinds.length](file);
    // The folder itself may be named, too.
    const from = index % 2 === 0 ? "usb" : "usb/RESPONSE";
    const { error } = await attempt(index % 3 === 0 ? restore(from, "never") : `verify ${from} ${TRUST}`);
    expect(error, file).toMatchObject({ kind: "invalid", facts: { repairable: true } });
    expect(error.message).toContain(file.slice("usb/".length));
    expect(await asl(`${restore(from, `out${index}`)} --salvage`)).toMatchObject({
      files: 2,
      problem_count: 0,
    });
    expect(scene.read(`out${index}/deed.txt`)).toBe(scene.read("papers/deed.txt"));
    scene.write({ [file]: sound });
  }
});

test("a block that is lost with its parity is said to be beyond repair", async () => {
  await answered();
  for (const path of scene.files("usb/RESPONSE")) if (path.includes(".blk")) DAMAGE.zeroed(path);
  const error = await refuses(`verify usb ${TRUST}`, "invalid", "response.file-changed");
  expect(error.facts).toEqual({ repairable: false });
  expect((await attempt(`${restore("usb", "out")} --salvage`)).error.kind).toBe("invalid");
});

test("a salvage names an output that is lost with its parcel, and restores the other", async () => {
  await genesis();
  const [me, you] = [(await asl("keygen usb.key")).recipient, (await asl("keygen you.key")).recipient];
  const output = (name, to) => ({ name, from: name, publish: true, encrypt_to: to });
  const program = {
    pel_version: 1,
    pel_program_type: "derive",
    inputs: [{ name: "papers" }],
    operators: [
      { id: "tar", op: "pack", from: ["papers"] },
      { id: "sums", op: "hash", from: ["papers"] },
    ],
    outputs: [output("tar", [me]), output("sums", [me, you])],
  };
  scene.write({ "two.yaml": JSON.stringify(program) });
  await asl(`request derive two.yaml --input papers=papers ${TRUST} --to usb --anonymous`);
  await asl(`${H} process usb`);
  expect(await asl(`restore usb yours ${TRUST} --identity you.key`)).toMatchObject({ files: 1 });

  scene.remove("usb/RESPONSE/parity");
  const files = scene.files("usb/RESPONSE").filter((path) => /\.(age|seg)$/.test(path));
  expect(files).toHaveLength(4);
  for (const [index, file] of files.entries()) {
    const sound = scene.bytes(file);
    scene.remove(file);
    const { error } = await attempt(`${restore("usb", `out${index}`)} --salvage`);
    expect(error?.kind, file).toBe("invalid");
    expect(error.aftermath).toMatch(/^Of (tar|sums): .* The other outputs were restored/);
    expect(scene.files(`out${index}`)).toHaveLength(1);
    scene.write({ [file]: sound });
  }
  for (const file of files) if (file.endsWith(".age")) scene.remove(file);
  await refuses(`${restore("usb", "never")} --salvage`, "invalid", "response.missing-file");
});

test("a node accepts a RESPONSE whose signature and receipt are damaged", async () => {
  await genesis();
  await apply();
  await asl(`${H} process studio-usb --decision full`);
  for (const name of ["response.sig", "receipt.per"]) DAMAGE.zeroed(`studio-usb/RESPONSE/${name}`);
  const healed = hearHealed();
  expect(await asl(`--home studio accept studio-usb ${TRUST}`)).toMatchObject({ state: "full" });
  expect(healed).toEqual(["RESPONSE/response.sig", "RESPONSE/receipt.per"]);
});
