/** A medium of several requests. */
import * as fs from "node:fs";
import { expect, test } from "vitest";
import { hostScene, prepared } from "../../support/cli.ts";
import { openConsole } from "../../support/console.ts";

/** A rescue, one that the rules refuse, and an application. */
const batchScene = prepared(() => {
  const scene = hostScene();
  scene.write({ "rules.yaml": `conditions: [{ name: a, when: "request.id == 'b'", message: private }]` });
  scene.ok("--home host rules update rules.yaml --yes");
  for (const id of ["a", "b"])
    scene.ok(`request rescue papers --trust trust.yaml --id ${id} --to media/red/REQUESTS/${id}`);
  scene.ok("--home node domain create studio");
  scene.ok("--home node request admission --trust trust.yaml --to media/red/REQUESTS/c");
  return scene;
});

const states = ({ requests }) => requests.map(({ name, state, result }) => [name, state, result.error?.code]);

test("asl process answers each, notes a refusal, and takes a decision for one request only", () => {
  const scene = batchScene();
  scene.copy("media/red", "twin");
  scene.refuses("--home host process media/red --decision full --yes", 2, "process.which-request");
  scene.refuses("--home host process media/red --only z --yes", 2, "process.which-request");
  scene.refuses("--home host process media/red", 5, "ceremony.not-approved");
  const before = scene.state();
  expect(scene.ok("--home host process media/red --dry-run", { exit: 3 }).waiting).toBe(3);
  expect(scene.state()).toEqual(before);

  const first = scene.ok("--home host process media/red --yes", { exit: 3 });
  expect(states(first)).toEqual([
    ["a", "answered", undefined],
    ["b", "refused", "rules.condition"],
    ["c", "waiting", "process.no-decision"],
  ]);
  expect(scene.read("media/red/REQUESTS/b/REFUSAL/code.txt")).toBe("rules.condition\n");
  const hintFor = (medium) => scene.refuses(`verify ${medium} --trust trust.yaml`, 4, "response.absent").hint;
  expect(hintFor("media/red")).toContain("below REQUESTS");
  expect(hintFor("media/red/REQUESTS/b")).toContain("refused");
  expect(scene.ok("inspect media/red")).toMatchObject({ kind: "batch", request_type: "admission" });
  expect(scene.ok("--home host process media/red --only c --decision full --yes").answered).toBe(1);
  expect(scene.ok("verify media/red/REQUESTS/c --trust trust.yaml").outcome).toBe("ACCEPTED");

  const [again] = scene.ok("--home host process twin --yes", { exit: 3 }).requests;
  expect(again.result).toMatchObject({ redelivered: true, receipt: first.requests[0].result.receipt });

  for (const name of ["REQUEST", "REQUEST.parity"]) scene.remove(`media/red/REQUESTS/b/${name}`);
  scene.refuses("request rescue papers --trust trust.yaml --to media/red/REQUESTS/b", 5, "medium.occupied");
  scene.remove("media/red/REQUESTS/b/REFUSAL");
  scene.ok("request rescue papers --trust trust.yaml --to media/red/REQUESTS/b/asl-request-1.tar");
  expect(scene.ok("--home host process media/red --yes").answered).toBe(3);
});

test("a request for another authority waits for that one", () => {
  const scene = batchScene();
  scene.ok("--home other genesis --name Other --yes");
  const result = scene.ok("--home other process media/red --only a --yes", { exit: 3 });
  expect(states(result)).toEqual([["a", "waiting", "request.other-authority"]]);
  expect(scene.files("media/red/REQUESTS/a").filter((path) => path.includes("REFUSAL"))).toEqual([]);
});

test("a damaged or misplaced request waits, and neither a link nor a staging folder is entered", () => {
  const scene = batchScene();
  scene.remove("media/red/REQUESTS/a/REQUEST/policy.hash");
  fs.renameSync(scene.path("media/red/REQUESTS/c"), scene.path("media/red/REQUESTS/.asl-staging-0"));
  fs.renameSync(scene.path("media/red/REQUESTS/b"), scene.path("elsewhere"));
  scene.copy("elsewhere", "media/red/REQUESTS/d/usb");
  scene.write({ "media/red/REQUESTS/e/Thumbs.db": "", "media/red/REQUESTS/e/RESPONSE/receipt.per": "" });
  fs.symlinkSync(scene.path("elsewhere"), scene.path("media/red/REQUESTS/b"));
  const before = scene.state();
  const result = scene.ok("--home host process media/red --yes", { exit: 3 });
  expect(states(result)).toEqual([
    ["a", "waiting", "request.missing-file"],
    ["d", "waiting", "request.absent"],
  ]);
  expect(scene.state()).toEqual(before);
});

test("the console goes through them one by one", async () => {
  const scene = batchScene();
  const operator = openConsole(scene);
  await operator.choose("Answer a request");
  await operator.choose("red");
  await operator.sees("request 1 of 3");
  await operator.choose("Read the review");
  await operator.unlock();
  await operator.approve();
  await operator.done();
  await operator.sees("request 2 of 3");
  await operator.choose("Read the review");
  await operator.answer("rules.condition");
  await operator.sees(/request 3 of 3.* admission/);
  await operator.choose("Leave it for later");
  await operator.sees("answered a refused b waiting c");
  expect(scene.ok("verify media/red/REQUESTS/a --trust trust.yaml").outcome).toBe("COMPLETE");
  expect(scene.has("media/red/REQUESTS/c/RESPONSE")).toBe(false);
});
