import { createReadStream, fstatSync } from "node:fs";
import { open } from "node:fs/promises";
import { putArtifact } from "../../../ceremonies/rescue/put.ts";
import { ByteStream } from "../../../core/tree/format/byte-stream.ts";
import { usage } from "../../../verify/errors.ts";
import { DOMAIN_FLAG, example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host put deed.pdf")
    .takes("<file>", "a file, or - for stdin")
    .flags(DOMAIN_FLAG)
    .inSession(async (session, path, options) => {
      const domain = session.read().domain(options.domain);
      await using file = path === "-" ? undefined : await open(path);
      const stats = fstatSync(file?.fd ?? 0);
      if (stats.isDirectory())
        throw usage("io.is-a-folder", `${file ? path : "stdin"} is a folder`, "`asl rescue` stores folders");
      // For a disk, `process.stdin` is an empty stream.
      const stdin = file
        ? undefined
        : new ByteStream(stats.isBlockDevice() ? createReadStream("", { fd: 0 }) : process.stdin);
      const fill = async (buffer: Buffer): Promise<number> => {
        await cli.progress.breathe();
        const length =
          (await stdin?.fill(buffer)) ?? (await file?.read(buffer, 0, buffer.length, null))?.bytesRead ?? 0;
        cli.progress.add(0, length);
        return length;
      };
      cli.progress.begin("Storing", file && { files: 1, bytes: stats.size });
      const stored = await putArtifact(session, domain, fill, file ? stats.size : 0);
      cli.output.result({ ...stored, domain: domain.name }, [stored.key]);
    });
}
