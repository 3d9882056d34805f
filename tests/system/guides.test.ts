/** Runs each guide's commands as they stand. A set-up makes only what its page takes for given. */
import { cpSync, readdirSync } from "node:fs";
import { resolve } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { admittedScene, hostScene, Scene } from "../support/cli.ts";
import { newIssuer } from "../support/credentials.ts";
import { followGuide, pageText, stepsOf } from "../support/guide.ts";
import { softHsm } from "../support/tokens.ts";
import { freePort } from "./free-port.ts";

const RESCUE = "asl --home host rescue papers --receipt papers.per";
const REQUEST = "asl request rescue papers --trust trust.yaml --to usb --recipient $RECIPIENT";
const PASSPHRASES = `for name in a b c d; do echo "the long passphrase of custodian $name" > $name; done`;
const csr = (name) =>
  `openssl req -new -newkey ed25519 -nodes -keyout ${name}.key -subj /CN=${name}.example.com -out ${name}.csr`;
const sshKey = (name) => `ssh-keygen -q -t ed25519 -N '' -f ${name}`;

function addToken(scene) {
  const tokens = softHsm("vault-1");
  onTestFinished(() => tokens.close());
  tokens.tool("vault-1", "--keypairgen --key-type EC:prime256v1 --id 02");
  Object.defineProperty(scene, "env", {
    value: { ...scene.env, ...tokens.env, ASL_PIN_FILE: tokens.pinFile },
  });
}

/** `scene` is `hostScene` unless given. `prepare` does what a shell cannot. */
const GUIDES = {
  requests: {
    setUp: `rm me.key; echo deed > deed.pdf; echo app > app.tar.gz; ${csr("www")}; ${sshKey("id_ed25519")}
      asl --home host ca create root --subject Root`,
  },
  verifying: {
    setUp: `${REQUEST}; asl --home host process usb; cp usb/RESPONSE/receipt.per .
      asl --home host ca create root --subject Root; asl --home host ca crl root --out root.crl --receipt root.per
      asl --home host trust export newer.yaml
      FINGERPRINT=$(awk '/^fingerprint:/ {print $2}' trust.yaml | tr -d '"'); KEY=$(tail -n 1 trust.yaml | tr -d ' ')`,
  },
  page: {},
  rescue: {},
  resuming: { setUp: "DISK=$PWD/sdb; head -c 17M /dev/urandom > $DISK" },
  forgetting: { setUp: RESCUE },
  programs: { setUp: "export ASL_HOME=host" },
  backup: { setUp: RESCUE },
  audit: {
    setUp: `${REQUEST}; export ASL_HOME=host; asl process usb; cp usb/RESPONSE/receipt.per .
      asl backup safe --with-data`,
  },
  "what-to-do-when": { setUp: "asl --home host backup safe" },
  keys: {
    scene: admittedScene,
    setUp: `${PASSPHRASES}; cp -a host restored; ${RESCUE}; asl --home host trust export newest.yaml`,
  },
  tokens: { scene: () => new Scene(), prepare: addToken },
  applying: {},
  admitting: {
    setUp: `asl --home node domain create studio; asl --home node request admission --trust trust.yaml --to usb
      asl --home node rescue papers --receipt papers.per; asl --home node rescue papers/letters --receipt letters.per`,
  },
  rules: { setUp: REQUEST },
  approvals: { setUp: "ln -s /bin/cat deploy" },
  policies: {
    scene: admittedScene,
    setUp: `PATH="${resolve(".cache/opa/bin")}:$PATH"`,
    prepare(scene) {
      cpSync("docs/policies", scene.dir, { recursive: true });
      const holder = scene.ok("--home node dam show").dam.principals[0].key;
      scene.write({ "intent.json": "{}", "ada.jwt": newIssuer().issue(holder) });
    },
  },
  signing: {
    setUp: `${["id_ed25519", "ssh_host_ed25519_key", "user_ca"].map(sshKey).join("; ")}; echo app > app.tar.gz
      ssh-keygen -k -f revoked.krl -s user_ca.pub <(echo serial: 7)
      git init -q; git config user.name Ada; git config user.email ada@example.org; git commit --allow-empty -m First`,
  },
  "issuing-keys": {
    prepare: addToken,
    setUp: `${PASSPHRASES}; ${csr("www")}
      asl --home carol root new carol.yaml; asl --home org root new token.yaml --token vault-1
      ROOT=$(grep -Eom 1 '[0-9a-f]{64}' token.yaml)
      roots="--root-passphrase-file a --root-passphrase-file c"
      asl --home org genesis --name Org --roots 3 --threshold 2 --root-key token.yaml $roots
      asl --home org ca create root --subject Root $roots
      asl --home host ca create root --subject Root; asl --home host ca create old --subject Old
      asl --home host ca issue root www.csr --profile server --out www.pem
      SERIAL=$(openssl x509 -in www.pem -noout -serial | cut -d= -f2)
      asl --home host ca crl root --out published.crl; asl --home host backup old-safe; asl --home new recover old-safe`,
  },
  federation: {
    scene: admittedScene,
    setUp: `mkdir photos; echo photo > photos/1.jpg; echo deed > deed.pdf; asl --home node rescue papers
      asl --home desktop domain create desktop; asl --home tablet sync first --join --name tablet
      asl --home desktop sync first --add; asl --home tablet sync first --join`,
  },
  groups: {
    setUp: `for name in a b c d studio mill; do asl --home $name domain create $name; done
      for name in b c; do asl --home $name export --to $name-usb; asl --home a pin add $name-usb; done
      KEY=$(asl --home a put papers/deed.txt); asl --home d put papers/deed.txt
      cp -a studio lost; asl --home lost put papers/deed.txt; asl --home lost export --to lost-usb
      asl --home mill pin add lost-usb; asl --home mill import lost-usb`,
  },
  // The one change to a page: another program may have its port.
  gateway: { edit: async (text) => text.replaceAll(":8750", `:${await freePort()}`) },
};

/** x509.test.ts follows ca.md, and judges what it issues. The others are about the console, the image, the release and the long runs. */
const OTHER_PAGES = ["ca", "console", "image", "install", "operator-guide", "performance", "reliability"];

test.each(Object.keys(GUIDES))("%s", async (name) => {
  const { scene: newScene = hostScene, setUp, prepare, edit = (text) => text } = GUIDES[name];
  const scene = newScene();
  prepare?.(scene);
  await followGuide(scene, await edit(pageText(`docs/${name}.md`)), setUp);
});

test("no page with commands is left out", () => {
  const pages = readdirSync("docs").flatMap((file) => /^(.*)\.md$/.exec(file)?.[1] ?? []);
  const withCommands = pages.filter((name) =>
    /^( {4}|\$ )?asl(-gateway)? /m.test(pageText(`docs/${name}.md`)),
  );
  expect(withCommands.filter((name) => !(name in GUIDES) && !OTHER_PAGES.includes(name))).toEqual([]);
});

describe("a guide fails", () => {
  test.each([
    ["Text.\n\n    asl status\n", "fenced block"],
    ["- Text.\n  ```sh\n  asl status\n  ```\n", "fenced block"],
    ["```\nls\n```\n", "language sh"],
    ["```text\nasl status\n```\n", "language sh"],
    ["```sh\nasl rescue /dev/example\n```\n", "# Needs"],
  ])("on a block that is neither run nor marked: %j", (text, message) => {
    expect(() => stepsOf(text)).toThrow(message);
  });

  test.each([
    ["```sh\ntrue\nfalse | cat\n```\n", "false | cat"],
    ["```sh\nasl verify nothing\n```\n", "asl verify nothing"],
    ["```sh\ntrue # exits 5\n```\n", "exits 5"],
    ["```console\n$ echo one\ntwo\n```\n", "echo one"],
  ])("on another exit code or output: %j", async (text, command) => {
    await expect(followGuide(new Scene(), text)).rejects.toThrow(command);
  });
});
