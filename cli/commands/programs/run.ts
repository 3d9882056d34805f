import { prepareDerive } from "../../../ceremonies/programs/derive.ts";
import { artifactKey } from "../../../verify/crypto/hash.ts";
import { MAX_BYTES_FLAG, named, readProgram } from "../../options/program-options.ts";
import { STORE_FLAGS } from "../../options/store-options.ts";
import { example, parsed } from "../../run/arguments.ts";
import type { CliCommand } from "../../run/context.ts";

export function define(command: CliCommand): void {
  example(command, "asl --home host run split.yaml --input disk=KEY --receipt split.per")
    .takes("<program>", "a program of type derive, in YAML")
    .flags({
      ...STORE_FLAGS,
      "--input <name=key>": ["the artifact for one of its inputs; repeatable", named(parsed(artifactKey))],
      "--receipt <file>": "write the receipt to this new file",
      "--no-cache": "work every step out, and remember none",
      ...MAX_BYTES_FLAG,
    })
    .ceremony((session, path, options) =>
      prepareDerive(session, {
        ...options,
        program: readProgram(path),
        inputs: options.input ?? new Map(),
        receiptFile: options.receipt,
      }),
    );
}
