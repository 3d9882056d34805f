import { parseArgs } from "node:util";
import manifest from "../package.json" with { type: "json" };

if (parseArgs({ options: { version: { type: "boolean" } }, strict: false }).values.version) {
  process.stdout.write(`${manifest.version}\n`);
}
