import { spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdirSync, mkdtempSync, readdirSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { isSea } from "node:sea";
import { failed, refused } from "../../../verify/errors.ts";
import { safeText } from "../../output/safe-text.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

/** Runs one real command in the demo's folder, shows the last lines of what it printed, and gives all of it. */
type Asl = (line: string, shown?: number, exit?: number) => string;

/** From `openssl req`, for www.example.com. Its private key was not kept. */
const CSR = `-----BEGIN CERTIFICATE REQUEST-----
MIIBATCBqQIBADAaMRgwFgYDVQQDDA93d3cuZXhhbXBsZS5jb20wWTATBgcqhkjO
PQIBBggqhkjOPQMBBwNCAARDVGqIfbvGvbwLomlSncbZqZ1DIrYvGvuFb7lVWe91
2vGoMBz0pRcS7F/jvdbgzcjgR56lCLeknwaDHRDi2bddoC0wKwYJKoZIhvcNAQkO
MR4wHDAaBgNVHREEEzARgg93d3cuZXhhbXBsZS5jb20wCgYIKoZIzj0EAwIDRwAw
RAIgPzVo6VXsMwtRMbfH8bnLsF7Jr+nqCcFIK2+ZnUvQvB0CID9Un9Rf2GiQoDk+
oyeyyUmQ5G2kQLqVeUbVXxL1kzin
-----END CERTIFICATE REQUEST-----
`;

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl demo")
    .takes("[dir]", "an empty or new folder to work in (default: a new temporary one)")
    .action((dir) => {
      const folder = dir === undefined ? mkdtempSync(join(tmpdir(), "asl-demo-")) : resolve(dir);
      mkdirSync(folder, { recursive: true });
      if (readdirSync(folder).length > 0)
        throw refused("demo.not-empty", `${folder} is not empty`, "name a new folder");
      setScene(folder);
      const commands: string[] = [];
      const tell = (text: string): void => cli.output.say(["", `# ${text}`]);
      const asl: Asl = (line, shown = 1, exit = 0) => {
        commands.push(`asl ${line}`);
        cli.output.say([`$ asl ${line}`]);
        const printed = runSelf(folder, line, exit);
        cli.output.say(
          printed
            .trimEnd()
            .split("\n")
            .slice(-shown)
            .map((one) => `    ${one}`),
        );
        return printed;
      };
      cli.output.say([
        safeText(
          `This demo works in ${folder}, on throwaway keys. Folders stand for the machines and the media.`,
        ),
      ]);
      rescueStory(tell, asl);
      admissionStory(tell, asl);
      caStory(tell, asl);
      cli.output.result({ folder, commands }, [
        "",
        safeText(`All of it is in ${folder}. To go on there, set ASL_PASSPHRASE_FILE=passphrase.`),
      ]);
    });
}

function setScene(folder: string): void {
  mkdirSync(join(folder, "papers/letters"), { recursive: true });
  writeFileSync(join(folder, "papers/deed.txt"), "The only copy of the deed.\n");
  writeFileSync(join(folder, "papers/letters/1974.txt"), "A letter that nobody else kept.\n");
  writeFileSync(join(folder, "papers/scan.raw"), randomBytes(2_000_000));
  writeFileSync(join(folder, "passphrase"), `${randomBytes(16).toString("hex")}\n`, { mode: 0o600 });
  writeFileSync(join(folder, "www.csr"), CSR);
}

/** The environment is the demo's own, so that no command can reach a real home. */
function runSelf(cwd: string, line: string, exit: number): string {
  const self = isSea() ? [] : [...process.execArgv, resolve(process.argv[1] ?? "")];
  const env = { ...process.env, ASL_HOME: "no-home", ASL_PASSPHRASE_FILE: "passphrase" };
  const { status, stdout, stderr } = spawnSync(process.execPath, [...self, ...line.split(" ")], {
    cwd,
    env,
    encoding: "utf8",
  });
  if (status !== exit)
    throw failed("demo.step-failed", `\`asl ${line}\` ended with ${status}: ${stderr.trim()}`);
  return exit === 0 ? stdout : stderr;
}

function rescueStory(tell: (text: string) => void, asl: Asl): void {
  tell("The air-gapped host creates its authority, once, and exports what others need to trust it.");
  asl("--home host genesis --name Example --rehearsal --yes", 5);
  asl("--home host trust export trust.yaml", 4);
  tell("On another machine, someone packs a folder for the host. The medium shows no name and no content.");
  const recipient = asl("keygen me.key").trim();
  asl(`request rescue papers --trust trust.yaml --to usb --recipient ${recipient}`, 7);
  tell("The host stores the files, signs a receipt, and writes an encrypted copy back.");
  asl("--home host process usb --yes", 4);
  tell("Anyone can verify that response, with no home, store or network, and its owner can restore it.");
  asl("verify usb --trust trust.yaml", 30);
  asl("restore usb out --trust trust.yaml --identity me.key");
  asl("verify usb/RESPONSE/receipt.per --trust trust.yaml --against out", 4);
  tell("A request runs once.");
  asl("--home host process usb --yes", 3, 5);
}

function admissionStory(tell: (text: string) => void, asl: Asl): void {
  tell("A person makes a domain on their own machine, and applies by medium.");
  asl("--home node domain create studio", 5);
  asl("--home node request admission --trust trust.yaml --to usb2");
  asl("--home host process usb2 --decision full --yes", 6);
  asl("--home node accept usb2 --trust trust.yaml", 7);
  tell("Its own receipts now verify under the authority's trust file.");
  asl("--home node rescue papers --receipt studio.per --yes", 5);
  asl("verify studio.per --trust trust.yaml --signer studio", 30);
}

function caStory(tell: (text: string) => void, asl: Asl): void {
  tell("The host is also an offline CA. It creates a root, and issues a certificate for a web server's CSR.");
  asl("--home host ca create root --subject CN=Example --permit-dns example.com --out root.pem --yes", 5);
  asl("--home host ca issue root www.csr --profile server --out www.pem --receipt www.per --yes", 6);
  tell("`openssl verify -CAfile root.pem www.pem` accepts it, and its receipt shows who issued it.");
  asl("verify www.per --trust trust.yaml --against www.pem --require-issued", 4);
  tell("The root's CRL tells other programs of a revocation.");
  asl("--home host ca revoke root www.pem --reason superseded --yes", 3);
  asl("--home host ca crl root --out root.crl --yes", 5);
}
