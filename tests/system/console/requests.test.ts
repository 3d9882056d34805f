import * as fs from "node:fs";
import { describe, expect, test, vi } from "vitest";
import { deliverResponse } from "../../../ceremonies/frame/deliver.ts";
import { Clock } from "../../../core/host/home/clock.ts";
import { Keyring } from "../../../core/host/keys/keyring.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { hostScene, PASSPHRASE, prepared } from "../../support/cli.ts";
import { KEYS, openConsole } from "../../support/console.ts";

vi.mock("../../../ceremonies/frame/deliver.ts", { spy: true });

const rescueScene = prepared(() => {
  const scene = hostScene();
  scene.ok("request rescue papers --trust trust.yaml --to media/red");
  return scene;
});

const applicantScene = prepared(() => {
  const scene = hostScene();
  scene.ok("--home node domain create studio");
  scene.ok("--home node request admission --trust trust.yaml --to media/green");
  return scene;
});

async function toRescueReview(operator, medium = "red") {
  await operator.choose("Answer a request");
  await operator.choose(medium);
  await operator.unlock();
}

describe("a request", () => {
  test("appears when its medium does, and is answered after a wrong passphrase", async () => {
    const scene = rescueScene();
    fs.renameSync(scene.path("media"), scene.path("pocket"));
    const wipe = vi.spyOn(Keyring.prototype, "wipe");
    const opened = vi.spyOn(Keyring.prototype, "secretsOf");
    const operator = openConsole(scene);
    await operator.sees("none plugged in");
    fs.renameSync(scene.path("pocket"), scene.path("media"));
    await operator.sees(/asks for rescue of .* \(anonymous\)/);
    await operator.choose("Answer a request");
    await operator.choose("red");
    await operator.unlock("a guess");
    await operator.sees("That does not open it");
    await operator.unlock();
    await operator.approve();
    await operator.sees("safe to pull");
    expect(wipe.mock.contexts).toContain(opened.mock.contexts[0]);
    for (const spy of [wipe, opened]) spy.mockRestore();

    const { receipt } = scene.ok("verify media/red --trust trust.yaml");
    expect(operator.text).toContain(wordsOf(receipt));
    const { transcript } = scene.ok(`--home host receipts show ${receipt}`);
    expect(transcript.approval).toBe("console");
    expect(JSON.stringify(transcript)).not.toContain("deed.txt");

    await operator.done();
    await operator.sees("answered: COMPLETE");
    scene.remove("media/red/RESPONSE");
    await operator.sees("asks for rescue");
    await operator.choose("Answer a request");
    await operator.choose("red");
    expect(await operator.approve()).toContain("It does not run again");
    await operator.unlock();
    await operator.sees("safe to pull");
    expect(scene.ok("verify media/red --trust trust.yaml").receipt).toBe(receipt);
  });

  test.each([
    ["the web page's archive, as that lies on the medium", "red/asl-request-1f2e3d4c.tar", "red"],
    ["a zip archive that stands for a medium", "red.zip", "red.zip"],
  ])("is taken from %s", async (_, archive, medium) => {
    const scene = hostScene();
    scene.ok(`request rescue papers --trust trust.yaml --to media/${archive}`);
    const operator = openConsole(scene);
    await operator.sees("asks for rescue");
    await toRescueReview(operator);
    await operator.approve();
    await operator.sees("safe to pull");
    expect(scene.ok(`verify media/${medium} --trust trust.yaml`).outcome).toBe("COMPLETE");
  });

  test("is left as it was when the review is declined", async () => {
    const scene = rescueScene();
    const before = scene.state();
    const operator = openConsole(scene);
    await toRescueReview(operator);
    await operator.read();
    for (const earlier of ["Which USB stick holds", "Last receipts"]) {
      await operator.press(KEYS.escape);
      await operator.sees(earlier);
    }
    expect(scene.state()).toEqual(before);
  });

  test("is deferred at the end of its review, which shows the top-level names", async () => {
    const scene = rescueScene();
    const operator = openConsole(scene);
    await toRescueReview(operator);
    const review = await operator.read();
    expect(review).toMatch(/Top level deed.txt, letters\/ /);
    await operator.sees('To decline, type "defer"');
    expect(review).not.toMatch(/DAM \d|virgin/);
    await operator.press("defer\r");
    await operator.answer("The reason", "come back on Monday");
    expect(await operator.approve()).not.toContain("To decline");
    await operator.sees("safe to pull");
    expect(scene.ok("verify media/red --trust trust.yaml").outcome).toBe("DEFERRED");
  });

  test("that cannot be granted can still be rejected", async () => {
    const scene = rescueScene();
    scene.ok("--home host domain revoke personal --yes");
    const operator = openConsole(scene);
    await operator.through("Answer a request", "red");
    await operator.sees(/Error: .*It cannot be granted/);
    await operator.choose("Reject");
    await operator.answer("The reason", "we are closed");
    await operator.signWith(PASSPHRASE);
    expect(scene.ok("verify media/red --trust trust.yaml").outcome).toBe("REJECTED");
  });

  test("for another authority gives its error, and its hint on the menu", async () => {
    const scene = rescueScene();
    scene.ok("--home other genesis --name Other --yes");
    const before = scene.state();
    const operator = openConsole(scene, { home: "other" });
    await operator.choose("Answer a request");
    await operator.choose("red");
    await operator.answer("[request.other-authority] Nothing was stored or signed.");
    await operator.sees(/Hint: make the request with this host's trust file.*Answer a request/);
    expect(scene.state()).toEqual(before);
  });

  test("that was signed and not written is said to be so after Ctrl-C", async () => {
    const operator = openConsole(rescueScene());
    vi.mocked(deliverResponse).mockRejectedValueOnce(Object.assign(new Error("EIO"), { code: "EIO" }));
    await toRescueReview(operator);
    await operator.approve();
    await operator.sees("Try again");
    await operator.press(KEYS.ctrlC);
    await operator.closed;
    expect(operator.context.record.at(-1)).toBe("The USB stick was not written.");
  });

  test("is written again when its medium failed", async () => {
    const scene = applicantScene();
    const operator = openConsole(scene);
    await operator.choose("Answer a request");
    await operator.choose("green");
    await operator.sees("Which admission");
    expect(operator.text).not.toMatch(/Defer|Reject/);
    await operator.choose("Admit in full");
    await operator.sees("Decide the application");
    await operator.read();
    await operator.press("reject\r");
    await operator.answer("The reason", "not known to us");
    await operator.approve();
    const error = Object.assign(new Error("EIO"), { code: "EIO" });
    vi.mocked(deliverResponse).mockRejectedValueOnce(error);
    await operator.unlock();
    await operator.sees("The USB stick was not written");
    expect(scene.has("media/green/RESPONSE")).toBe(false);
    await operator.choose("Try again");
    await operator.sees("safe to pull");
    expect(scene.ok("verify media/green --trust trust.yaml").outcome).toBe("REJECTED");
  });

  test("for admission gets a lease, after the clock is corrected", async () => {
    const scene = applicantScene();
    const operator = openConsole(scene, { clock: new Clock(() => new Date("2001-01-01")) });
    await operator.choose("Answer a request");
    await operator.choose("green asks for admission \\(not admitted\\)");
    await operator.choose("Admit as a courtesy member");
    await operator.answer("How long", "3d");
    await operator.answer("How much", "5MiB");
    await operator.answer(/Is the clock right\? ► 1 No/);
    await operator.answer("The true date", new Date(Date.now() + 60_000).toISOString());
    expect(await operator.approve()).toMatch(/Lease 5(\.0)? MiB.*\(corrected\)/);
    await operator.unlock();
    await operator.sees("safe to pull");
    expect(scene.ok("--home host domain show studio").state).toBe("courtesy");
  });
});
