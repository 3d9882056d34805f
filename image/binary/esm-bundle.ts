/** Bundles entry points for plain Node 24: small entries, and chunks that load when a command needs them. */
import { rmSync } from "node:fs";
import { build, type BuildOptions } from "esbuild";

const shared: BuildOptions = {
  bundle: true,
  platform: "node",
  target: "node24",
  legalComments: "none",
  logLevel: "warning",
};

/** `entryPoints` gives each output's name its source file. */
export async function bundleEsm(entryPoints: Record<string, string>, outdir: string): Promise<void> {
  const worker = await build({
    ...shared,
    entryPoints: ["core/store/block-worker.ts"],
    format: "cjs",
    write: false,
  });

  rmSync(outdir, { recursive: true, force: true });
  await build({
    ...shared,
    entryPoints,
    outdir,
    format: "esm",
    splitting: true,
    define: {
      BUNDLED_BLOCK_WORKER: JSON.stringify(worker.outputFiles[0]?.text),
      "process.env.NODE_ENV": '"production"',
    },
    // Ink's bridge to React's debugger opens a socket, and has no place in this program.
    external: ["./devtools.js"],
    // The CommonJS dependencies call require() for Node's own modules, which getBuiltinModule serves.
    banner: { js: "const require = process.getBuiltinModule;" },
  });
}
