/** Bundles asl-gateway apart from asl, so that the two share no file, and the binary and the image get none of it. */
import { bundleEsm } from "../image/binary/esm-bundle.ts";
import { buildPage } from "../image/binary/page.ts";

const SERVED = {
  entry: "gateway/page/main.ts",
  allow: ["connect-src 'self'"],
  notice:
    "<strong>This page came from a gateway, and is only as honest as that gateway.</strong> A dishonest one could change it to read your files and your key, or to show a false verdict. If you cannot rely on it, use the offline page from the authority itself. This page connects to the gateway only when you press “Send” or “Fetch”.",
};

export async function bundleGateway(outdir: string): Promise<void> {
  await bundleEsm(
    { main: "gateway/main.ts", "simulation-thread": "gateway/queue/simulation-thread.ts" },
    outdir,
    await buildPage(SERVED),
  );
}

if (import.meta.main) await bundleGateway("dist/gateway");
