/** Bundles the program into dist/js. */
import { bundleEsm } from "./esm-bundle.ts";

await bundleEsm({ main: "cli/main.ts" }, "dist/js");
