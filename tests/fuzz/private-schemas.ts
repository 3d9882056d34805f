import { registerHooks } from "node:module";

const PRIVATE_SCHEMA = /^const (?=\w+ = (refine\(\s*)?(document|signedKind)\(\s*")/gm;

/** Has each module that is loaded from now on export the schemas of its documents, for samples.ts to find. */
export function exportPrivateSchemas() {
  registerHooks({
    load(url, context, next) {
      const loaded = next(url, context);
      if (!url.endsWith(".ts")) return loaded;
      return { ...loaded, source: `${loaded.source}`.replace(PRIVATE_SCHEMA, "export const ") };
    },
  });
}
