/** Each way to install, tried outside the checkout. npm's run on the machine's own Node, not the project's. */
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, readFileSync } from "node:fs";
import { delimiter, resolve } from "node:path";
import { build } from "esbuild";
import { beforeAll, describe, expect, test } from "vitest";
import { admit, hostScene, PASSPHRASE, Scene } from "../support/cli.ts";
import { serve } from "../support/gateway.ts";
import { followGuide, pageText } from "../support/guide.ts";
import { domInChromium } from "./chromium.ts";

const PATH = process.env.PATH.split(delimiter)
  .filter((folder) => !folder.includes("node_modules"))
  .join(delimiter);

/** Runs a program in a folder as a user's shell would, and gives its output. */
function runIn(cwd, program, ...args) {
  const env = { ...process.env, PATH, npm_config_prefer_offline: "true" };
  return execFileSync(program, args, { cwd, env, encoding: "utf8", stdio: "pipe" });
}

/** A repository of the files as they are now, with no node_modules and nothing built. */
function repositoryIn(scene) {
  const files = runIn(".", "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0");
  for (const file of files.filter(existsSync))
    cpSync(file, scene.path("source", file), { verbatimSymlinks: true });
  const git = (...args) =>
    runIn(scene.path("source"), "git", "-c", "user.name=A", "-c", "user.email=a@example.org", ...args);
  git("init", "-q");
  git("add", "-A");
  git("commit", "-qm", "Source");
  return scene.path("source");
}

function expectMainJobToRun(asl) {
  const scene = Object.assign(new Scene(), { program: ["env", `PATH=${PATH}`, asl] });
  scene.write({ "papers/deed.txt": "the only copy of the deed\n" });
  return followGuide(scene, /^## The main job$[^]*?^## /m.exec(pageText("README.md"))[0]);
}

async function expectGatewayToServe(gateway) {
  const options = { program: [gateway], env: { PATH } };
  const { url, stop } = await serve(hostScene(), "--store store --listen 0", options);
  expect(await (await fetch(url)).text()).toContain("only as honest as that gateway");
  expect(await stop()).toEqual([0, null]);
}

test("npm installs a git URL, which runs the main job and the gateway", async () => {
  const scene = new Scene();
  runIn(
    scene.dir,
    "npm",
    "install",
    "-g",
    "--prefix",
    scene.path("prefix"),
    `git+file://${repositoryIn(scene)}`,
  );
  await expectMainJobToRun(scene.path("prefix/bin/asl"));
  await expectGatewayToServe(scene.path("prefix/bin/asl-gateway"));
});

describe("the npm pack file", () => {
  const place = new Scene();
  const asl = place.path("prefix/bin/asl");

  beforeAll(() => {
    const file = runIn(".", "npm", "pack", "--silent", "--pack-destination", place.dir).trim();
    runIn(place.dir, "npm", "install", "-g", "--prefix", place.path("prefix"), place.path(file));
  });

  test("gives an asl that runs the main job and keeps its exit codes", async () => {
    await expectMainJobToRun(asl);
    expect(() => runIn(place.dir, asl, "no-such-command")).toThrow(expect.objectContaining({ status: 2 }));
  });

  test("gives an asl-gateway that serves its page, and the unit for it", async () => {
    await expectGatewayToServe(place.path("prefix/bin/asl-gateway"));
    expect(place.has("prefix/lib/node_modules/asl-auth-host/packaging/asl-gateway.service")).toBe(true);
  });

  test("has types that check a caller's code", () => {
    const caller = `import { AslError, verify, type Verification } from "asl-auth-host";
      export const found: Verification = await verify("usb", { trust: "trust.yaml" });
      export const code = (error: AslError): string => error.code;
      export const wrong: number = found.outcome;
      import { verifyResponse } from "asl-auth-host/verifier";
      export const same: Verification = await verifyResponse(new Map(), { trust: new Uint8Array() });`;
    place.write({ "prefix/lib/caller.mts": caller });
    const tsc = [resolve("node_modules/typescript/bin/tsc"), "--noEmit", "--strict", "--module", "nodenext"];
    const oneError = expect.stringMatching(/^caller.mts\(4,\d+\): error TS2322: [^\n]*\n$/);
    expect(() => runIn(place.path("prefix/lib"), process.execPath, ...tsc, "caller.mts")).toThrow(
      expect.objectContaining({ stdout: oneError }),
    );
  });

  test("exports an API whose requests a host answers, and that verifies the responses", () => {
    const scene = hostScene();
    admit(scene);
    const call = (expression) => {
      const script = `import * as asl from "asl-auth-host"; import { readFileSync } from "node:fs";
        const result = await (async () => asl.${expression})().catch((error) => error instanceof asl.AslError && error.code);
        console.log(JSON.stringify(result));`;
      place.write({ "prefix/lib/call.mjs": script });
      return JSON.parse(runIn(scene.dir, process.execPath, place.path("prefix/lib/call.mjs")));
    };
    const request = (to, more) =>
      call(`requestRescue(${JSON.stringify({ source: "papers", to, trust: "trust.yaml", ...more })})`);

    expect(request("usb", { signAs: { home: "node", passphrase: "wrong" } })).toMatch(/passphrase/);
    expect(scene.has("usb")).toBe(false);
    const asked = request("usb", {
      recipients: [scene.recipient],
      signAs: { home: "node", passphrase: PASSPHRASE },
    });
    expect(asked).toMatchObject({ files: 2, problems: 0 });
    const { receipt } = scene.ok("--home host process usb --yes");

    const verified = call('verify("usb", { trust: "trust.yaml", against: "papers" })');
    expect(verified).toMatchObject({ receipt, requestId: asked.requestId, against: { match: "exact" } });
    const alone = (fingerprint) =>
      call(`verifyReceipt(readFileSync("usb/RESPONSE/receipt.per"), ${JSON.stringify({ fingerprint })})`);
    expect(alone(verified.fingerprint.toUpperCase()).receipt).toBe(receipt);
    expect(alone("0".repeat(64))).toBe("trust.other-authority");
    expect(alone(undefined)).toBe("trust.missing");

    const restore = (identity) =>
      call(`restore("usb", "out", ${JSON.stringify({ trust: "trust.yaml", identity })})`);
    scene.ok("keygen other.key");
    expect(restore(scene.read("other.key"))).toBe("identity.not-a-recipient");
    expect(restore("me.key")).toBe("identity.malformed");
    expect(scene.has("out")).toBe(false);
    expect(restore(scene.read("me.key"))).toMatchObject({ receipt, files: 2, problemCount: 0 });
    runIn(scene.dir, "diff", "-r", "papers", "out");
    expect(restore(scene.read("me.key"))).toBe("restore.exists");
  });

  test("exports a verifier that gives the same verdicts on Node and in Chromium", async () => {
    const scene = hostScene();
    const { receipt } = scene.ok(`--home host rescue papers --to usb --recipient ${scene.recipient} --yes`);
    const files = scene.files("usb/RESPONSE").map((path) => [path.slice(13), [...scene.bytes(path)]]);
    const caller = `import { AslError, verifyReceipt, verifyResponse } from "asl-auth-host/verifier";
      const files = new Map(${JSON.stringify(files)}.map(([path, bytes]) => [path, Uint8Array.from(bytes)]));
      const trust = Uint8Array.of(${[...scene.bytes("trust.yaml")].join()});
      const attempt = async (check) => check();
      Promise.all([
        () => verifyReceipt(files.get("receipt.per"), { trust }),
        () => verifyResponse(files, { trust, requireComplete: true }),
        () => verifyResponse(new Map([...files, ["meta.yaml", trust]]), { trust }),
        () => verifyReceipt(files.get("receipt.per"), { fingerprint: "0".repeat(64) }),
        () => verifyReceipt(files.get("receipt.per"), { trust: "trust.yaml" }),
      ].map((check) => attempt(check).then(({ receipt }) => receipt, (error) => error instanceof AslError && error.code)))
        .then((all) => globalThis.document ? (document.body.textContent = all.join()) : console.log(all.join()));`;
    const expected = [
      receipt,
      receipt,
      "response.file-changed",
      "trust.other-authority",
      "usage.wrong",
    ].join();
    place.write({ "prefix/lib/verifying.mjs": caller, "page.html": '<body><script src="page.js"></script>' });
    const entry = place.path("prefix/lib/verifying.mjs");
    expect(runIn(place.dir, process.execPath, entry).trim()).toBe(expected);
    await build({ entryPoints: [entry], bundle: true, platform: "browser", outfile: place.path("page.js") });
    expect(domInChromium(place, "page.html")).toContain(expected);
  });
});

describe("the Debian package", () => {
  const scene = new Scene();
  const installed = (path) => scene.path("root/usr", path);

  beforeAll(() => {
    scene.write({ "root/var/lib/dpkg/status": "" });
    const flags = [`--root=${scene.path("root")}`, "--force-depends,not-root,bad-path", "--log=/dev/null"];
    runIn(".", "dpkg", ...flags, "--install", "dist/asl-auth-host.deb");
  });

  test("holds the binary, which runs the main job", async () => {
    expect(readFileSync(installed("bin/asl")).equals(readFileSync("dist/asl"))).toBe(true);
    await expectMainJobToRun(installed("bin/asl"));
  });

  test("has a man page that renders with no warning", () => {
    const page = runIn(
      ".",
      "bash",
      "-c",
      'zcat "$0" | groff -k -man -ww -Tutf8 -P-cbou 2>&1',
      installed("share/man/man1/asl.1.gz"),
    );
    expect(page).not.toContain("warning");
    expect(page).toMatch(/asl trust export[^]*Example: asl/);
    expect(page).toContain("--redeliver");
  });

  const COMPLETE = {
    bash: (line) => [
      "-c",
      `source ${installed("share/bash-completion/completions/asl")}; COMP_WORDS=(${line}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _asl; printf '%s\\n' "\${COMPREPLY[@]}"`,
    ],
    zsh: (line) => [
      "-fc",
      `compadd() { print -l -- \${(M)offers:#$words[-1]*} }; _asl() { source ${installed("share/zsh/vendor-completions/_asl")} }; words=(${line}); CURRENT=$#words; _asl`,
    ],
    fish: (line) => [
      "-Nc",
      `source ${installed("share/fish/vendor_completions.d/asl.fish")}; complete -C '${line}' | cut -f1`,
    ],
  };

  test.each(Object.keys(COMPLETE))("completes commands and options in %s", (shell) => {
    const offers = (line) => runIn(scene.dir, shell, ...COMPLETE[shell](line)).trim();
    expect(offers("asl genes")).toBe("genesis");
    expect(offers("asl --home host trust exp")).toBe("export");
    expect(offers("asl process usb --redel")).toBe("--redeliver");
  });
});
