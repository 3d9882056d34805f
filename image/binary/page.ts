/** Builds the web page: one HTML file that holds its style, its script and its worker, and may load nothing else. */
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { relative, resolve } from "node:path";
import { build, type BuildOptions, type Plugin } from "esbuild";
import { VERSION } from "../../core/version.ts";

/** What stands in for Node's modules, and for two files of ours that are written for them. */
const ADAPTERS: Record<string, string> = {
  "#primitives": "web/adapters/primitives.ts",
  "node:buffer": "web/adapters/node-buffer.ts",
  "node:crypto": "web/adapters/node-crypto.ts",
  "node:os": "web/adapters/node-system.ts",
  "node:path": "node_modules/pathe/dist/index.mjs",
  "node:timers/promises": "web/adapters/node-system.ts",
  "node:util": "web/adapters/node-system.ts",
  "node:zlib": "web/adapters/node-zlib.ts",
  "core/store/format/aes-gcm.ts": "web/adapters/aes-gcm.ts",
  "core/store/format/memory.ts": "web/adapters/memory.ts",
};

const adapting: Plugin = {
  name: "adapters",
  setup(bundler) {
    // Disk code shares files with format code. It is left out where nothing calls it, and has nothing to call otherwise.
    bundler.onResolve({ filter: /^(node:|#primitives$|execa$|yauzl$)/ }, ({ path }) => ({
      path,
      namespace: "node",
      sideEffects: false,
    }));
    bundler.onLoad({ filter: /^/, namespace: "node" }, ({ path }) => ({
      contents: `module.exports = ${ADAPTERS[path] ? `require("./${ADAPTERS[path]}")` : "{}"};`,
      resolveDir: ".",
    }));
    bundler.onResolve({ filter: /^\..*\.ts$/ }, ({ path, resolveDir }) => {
      const file = relative(".", resolve(resolveDir, path)).replaceAll("\\", "/");
      return { path: resolve(ADAPTERS[file] ?? file), sideEffects: file.startsWith("web/") };
    });
  },
};

async function bundled(entry: string, options: BuildOptions = {}): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [entry],
    bundle: true,
    platform: "browser",
    target: "es2023",
    minify: true,
    legalComments: "eof",
    logLevel: "warning",
    logOverride: { "empty-import-meta": "silent" },
    alias: { "cbor-x/decode": "cbor-x/index-no-eval", "cbor-x/encode": "cbor-x/index-no-eval" },
    plugins: [adapting],
    ...options,
    define: { "process.platform": '"browser"', ...options.define },
    write: false,
  });
  return outputFiles[0]?.text ?? "";
}

const allowed = (code: string): string => `'sha256-${createHash("sha256").update(code).digest("base64")}'`;

export const buildWorker = (): Promise<string> =>
  bundled("web/worker/main.ts", {
    inject: [resolve("web/adapters/node-buffer.ts")],
  });

/** A gateway serves the page with another script, which may connect to it. */
const OFFLINE = {
  entry: "web/ui/main.ts",
  allow: [] as string[],
  notice: "This page works on your computer alone. It makes no connection, and uploads nothing.",
};

export async function buildPage({ entry, allow, notice } = OFFLINE): Promise<string> {
  const worker = await buildWorker();
  const script = await bundled(entry, { define: { BUNDLED_WORKER: JSON.stringify(worker) } });
  const style = await bundled("web/page.css");
  // Either would change where the HTML parser ends the script.
  if (/<\/script|<!--/i.test(script)) throw new Error("the page's script cannot be put into HTML as it is");
  const policy = [
    "default-src 'none'",
    `script-src ${allowed(script)} 'wasm-unsafe-eval'`,
    `style-src ${allowed(style)}`,
    "worker-src blob:",
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
    ...allow,
  ].join("; ");
  const parts: Record<string, string> = {
    policy,
    notice: `<p class="${allow.length > 0 ? "caution warn" : "quiet"}" id="notice">${notice}</p>`,
    version: VERSION,
    style: `<style>${style}</style>`,
    script: `<script>${script}</script>`,
  };
  return readFileSync("web/page.html", "utf8").replace(
    /(?:<!--)?\{\{(\w+)\}\}(?:-->)?/g,
    (_, name: string) => parts[name] ?? "",
  );
}
