import { describe, expect, it } from "vitest";
import { admittedScene, hostScene, prepared } from "../../support/cli.ts";

const PROCESS = "--home host process usb --yes";
const LOCKED = { env: { ASL_PASSPHRASE_FILE: "" } };

const askedScene = prepared(() => {
  const scene = admittedScene();
  scene.ok("--home node request rescue papers --trust trust.yaml --to usb");
  scene.ok("request rescue papers --trust trust.yaml --to unadmitted");
  return scene;
});

function under(rules, scene = askedScene()) {
  scene.write({ "rules.yaml": rules });
  scene.ok("--home host rules update rules.yaml --yes");
  return scene;
}

const condition = (when, action = "refuse") =>
  `conditions: [{ name: mine, when: '${when}', action: ${action}, message: Not today. }]`;

describe("the rules", () => {
  it.each([
    ["request_types: [admission]", "usb", "rules.request-type"],
    ["operators: [ingest]", "usb", "rules.operator"],
    ["limits: { request_bytes: 100 }", "usb", "rules.too-large"],
    ["requesters: { blocked: [STUDIO] }", "usb", "rules.blocked"],
    ["requesters: { allowed: [studio] }", "unadmitted", "rules.not-allowed"],
    ["requesters: { strangers: no }", "unadmitted", "rules.stranger"],
    [
      condition('requester.name == "studio" && request.bytes > 10 && host.state == "operational"'),
      "usb",
      "rules.condition",
    ],
    [condition("request.no_such_field > 1"), "usb", "rules.condition-failed"],
    [condition("request.id"), "usb", "rules.condition-failed"],
  ])("%s refuse %s", (rules, medium, code) => {
    const scene = askedScene();
    scene.write({ "rules.yaml": rules });
    scene.refuses(`--home host rules check ${medium} --rules rules.yaml`, 5, code, LOCKED);
  });

  it("are tried with the warnings of installing them", () => {
    const scene = askedScene();
    scene.write({ "rules.yaml": condition("false // never || true") });
    expect(scene.run("--home host rules check usb --rules rules.yaml").stderr).toContain("comment hides");
  });

  it("are named in each receipt, and give their own message", () => {
    const scene = under(condition('requester.classification != "admitted"'));
    expect(scene.refuses("--home host process unadmitted --yes", 5, "rules.condition").message).toContain(
      "Not today.",
    );
    expect(scene.ok("--home host rules check usb", LOCKED).verdict).toBe("allow");
    scene.ok(PROCESS);
    expect(scene.ok("verify usb --trust trust.yaml").body.rules_hash).toBe(
      scene.ok("--home host rules show").hash,
    );
  });

  it("defer with a receipt, storing nothing until the condition has passed", () => {
    const scene = under(condition('host.now < timestamp("2090-01-01T00:00:00Z")', "defer"));
    expect(scene.ok("--home host rules check usb", LOCKED).verdict).toBe("defer");
    expect(scene.ok(PROCESS).outcome).toBe("DEFERRED");
    expect(scene.ok("--home host snapshots").snapshots).toHaveLength(1);
    expect(scene.ok(`${PROCESS} --clock 2090-06-01`).outcome).toBe("COMPLETE");
  });

  it("limit the unpacked size too", () => {
    const scene = under("limits: { request_bytes: 100kB }", hostScene());
    scene.write({ "papers/zeros": Buffer.alloc(200_000) });
    scene.ok("request rescue papers --trust trust.yaml --to usb");
    scene.refuses(PROCESS, 5, "rules.too-large");
  });

  it("require K of N signers, each counted once", () => {
    const scene = askedScene();
    scene.ok("--home second domain create second");
    const keys = ["node", "second"].map(
      (home) => `"${scene.ok(`--home ${home} dam show`).dam.principals[0].key}"`,
    );
    under(`signers: { required: 2, keys: [${keys.join()}] }`, scene);
    scene.ok("--home node request sign usb --trust trust.yaml");
    scene.ok("request sign usb --trust trust.yaml");
    scene.refuses(PROCESS, 5, "rules.too-few-signers");
    expect(scene.ok("--home second request sign usb --trust trust.yaml").added).toBe(true);
    scene.ok(PROCESS);
  });

  it("cap a lease", () => {
    const scene = under("leases: { max_duration: 1d, max_bytes: 1kB }", hostScene());
    scene.ok("--home node domain create studio");
    scene.ok("--home node request admission --trust trust.yaml --to usb --courtesy 7d --storage 1GiB");
    scene.refuses(`${PROCESS} --decision courtesy --storage 2kB`, 5, "rules.lease-ceiling");
    const { review } = scene.ok(`${PROCESS} --decision full --storage 1kB --dry-run`);
    expect(review.warnings.join()).toContain("has no lease");
    expect(scene.ok(`${PROCESS} --decision courtesy`).outcome).toBe("ACCEPTED_LIMITED");
    const { limits, start, end } = scene.ok("--home host domain show studio").lease;
    expect([limits.bytes, Date.parse(end) - Date.parse(start)]).toEqual([1000, 86_400_000]);
  });

  it("are not set with a condition that is not CEL", () => {
    const scene = hostScene();
    scene.write({ "rules.yaml": condition("nobody.knows >") });
    scene.refuses("--home host rules update rules.yaml --yes", 4, "rules.bad-condition");
  });
});

describe("a wrong clock", () => {
  it("is shown at review, can be corrected, and never locks the host out", () => {
    const scene = hostScene();
    const ahead = scene.ok("--home host rescue papers --receipt ahead.per --yes --clock 2090-01-01");
    expect(ahead.review.warnings.join()).toMatch(/ahead of the last ceremony/);
    const { environment } = scene.ok("verify ahead.per --trust trust.yaml");
    expect(environment.time).toMatch(/^2090-01-01/);
    expect(environment.machine_time).not.toMatch(/^2090/);
    expect(scene.ok("--home host rescue papers --yes").review.warnings.join()).toMatch(
      /behind the latest time that this home has seen/,
    );
    scene.ok("--home host clock confirm --yes");
    expect(scene.ok("--home host rescue papers --yes").review.warnings.join()).not.toMatch(/The clock/);
  });
});
