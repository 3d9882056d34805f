import { expect, test } from "vitest";
import { hostScene, PASSPHRASE } from "../../support/cli.ts";
import { openConsole } from "../../support/console.ts";

const PHRASE = "seven herons wade past the mill at dusk";

test("a rescue node applies, accepts, promotes and closes", async () => {
  const scene = hostScene();
  scene.copy("papers", "media/old");
  for (const medium of ["red", "green", "blue"]) scene.copy("trust.yaml", `media/${medium}/trust.yaml`);
  const operator = openConsole(scene, { home: "node", config: { mode: "node" } });
  const choose = async (...labels) => {
    for (const label of labels) await operator.choose(label);
  };
  const start = (label, medium) =>
    choose("Domains", "Certify, promote", label, medium, "trust.yaml", "They are the same", medium);
  const send = async (label, medium) => {
    await start(label, medium);
    await operator.unlock(PHRASE);
    await operator.answer("The request is on the USB stick");
    return scene.ok(`--home host process media/${medium} --decision full --yes`);
  };

  await choose("Rescue a disk", "Files on a USB stick", "old", ".All of this folder");
  await operator.answer("Name of the working domain");
  await choose("Go on");
  expect(await operator.approve()).toContain("New working domain");
  await operator.newPassphrase(PHRASE);
  await operator.done();
  await send("Ask to be certified", "red");
  await start("Accept the response", "red");
  await operator.signWith(PHRASE);
  expect(await send("Promote the rescues", "green")).toMatchObject({ files: 2 });
  await choose("Domains", "Certify, promote", "Close a working domain");
  await operator.signWith(PHRASE, "close");
  await send("Report a closing", "blue");
  expect(scene.ok("--home host domain show rescue").state).toBe("closed");
});

test("a post-quantum node is warned of a classic host, and one of two promoted rescues is hidden there", async () => {
  const scene = hostScene();
  scene.write({ "photos/hill.jpg": "a hill" });
  scene.copy("trust.yaml", "media/red/trust.yaml");
  scene.ok("--home node domain create studio --pq");
  const trees = ["papers", "photos"].map((path) => scene.ok(`--home node rescue ${path} --yes`).tree);
  scene.ok("--home node request admission --trust trust.yaml --to usb");
  scene.ok("--home host process usb --decision full --yes");
  scene.ok("--home node accept usb --trust trust.yaml");
  const node = openConsole(scene, { home: "node" });
  await node.through("Domains", "Certify, promote", "Promote", "red", "trust.yaml", "They are", "red");
  await node.unlock();
  await node.sees("The request is on the USB stick");
  expect(node.text).toContain("Post-quantum and classic keys are mixed");
  scene.ok("--home host process media/red --yes");

  const host = openConsole(scene);
  await host.through("Domains", "Exchange", "Publish or hide", "Tombstone", "The files of a rescue");
  await host.answer("Which rescue?");
  await host.sees(/Passphrase for|Which part/);
  expect(host.text).toContain("Which part");
  await host.choose(trees[1].slice(0, 8));
  await host.signWith(PASSPHRASE);
  scene.refuses(`--home host get ${trees[1]}`, 5, "artifact.tombstoned");
});
