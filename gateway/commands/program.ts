/** The command line, to which each role's file adds its commands, and how a command reaches a gateway. */
import { Command, Option } from "commander";
import { example } from "../../cli/run/arguments.ts";
import { Output } from "../../cli/output/output.ts";
import { readPassphraseFile } from "../../cli/run/passphrases.ts";
import { requireNoBlank, stopSignal } from "../../cli/run/process.ts";
import { Progress } from "../../core/progress.ts";
import { describeHealed, onHealed, onWarning } from "../../core/protections.ts";
import { VERSION } from "../../core/version.ts";
import { usage, wrongSecret } from "../../verify/errors.ts";
import { Client } from "../protocol/client.ts";
import { isLoopback, webAddress } from "../protocol/rpc.ts";

export const output = new Output(process.argv.includes("--json"));
export const signal = stopSignal();
export const progress = new Progress((report) => output.progress.show(report), signal);
onHealed((file) => output.warn([describeHealed(file)]));
onWarning((warning) => output.warn([warning]));

export const program = example(
  new Command("asl-gateway"),
  "asl-gateway serve --store gateway --trust trust.yaml",
)
  .description("Takes requests over HTTP for an offline authority, and a courier carries them to its host.")
  .version(VERSION)
  .option("--json", "print one JSON document, for errors too")
  .hook("preAction", (_program, chosen) => requireNoBlank(chosen))
  .exitOverride()
  .helpCommand(false)
  .configureHelp({ showGlobalOptions: true })
  .configureOutput({ outputError() {} });

/** `examples` are what follows the command's name. */
export function command(name: string, description: string, ...examples: string[]): Command {
  const lines = examples.map((rest) => `asl-gateway ${name} ${rest}`);
  return example(program.command(name).description(description), ...lines);
}

export type Connection = { gateway: string; tokenFile: string };

export const remoteCommand = (...given: Parameters<typeof command>): Command =>
  command(...given)
    .addOption(
      new Option("--gateway <url>", "the gateway's address").env("ASL_GATEWAY").makeOptionMandatory(),
    )
    .addOption(
      new Option("--token-file <file>", "your token").env("ASL_GATEWAY_TOKEN_FILE").makeOptionMandatory(),
    );

export function clientFor({ gateway, tokenFile }: Connection): Client {
  const base = webAddress(gateway.replace(/\/?$/, "/"));
  if (!base) throw usage("usage.wrong", "--gateway must be an http or https URL, with no password in it");
  if (base.protocol === "http:" && !isLoopback(base.hostname))
    throw usage("gateway.plain-http", `anybody on the way to ${base.host} could read the token`, "use https");
  const token = readPassphraseFile(tokenFile);
  if (!/^[!-~]{1,1000}$/.test(token)) throw wrongSecret("gateway.bad-token", `${tokenFile} holds no token`);
  return new Client({ base, token, progress, signal });
}
