/** The web page as a gateway serves it: the offline page, and a way to send a request and to fetch its response. */
import "../../web/ui/main.ts";
import { Progress } from "../../core/progress.ts";
import { usage } from "../../verify/errors.ts";
import { checkPicked, clearVerdict } from "../../web/ui/check-task.ts";
import { download, hold, reserve } from "../../web/ui/downloads.ts";
import { button, byId, element, input, on } from "../../web/ui/elements.ts";
import { paragraph, type Result } from "../../web/ui/panels.ts";
import { makeRequest, written } from "../../web/ui/send-task.ts";
import { progress, run } from "../../web/ui/work.ts";
import { Client } from "../protocol/client.ts";
import { isOpen, PART_BYTES } from "../protocol/methods.ts";
import type { Bytes } from "../protocol/rpc.ts";

let stopping = new AbortController();
/** A request whose sending was cut short. The next press goes on with it, unless the form has changed. */
let unsent: Awaited<ReturnType<typeof makeRequest>>;

function connect(): Client {
  const token = input("token").value.trim();
  if (!/^[!-~]+$/.test(token))
    throw usage("page.nothing-chosen", "no token is given", "paste yours under “This gateway”");
  const { signal } = (stopping = new AbortController());
  return new Client({
    base: new URL(".", location.href),
    token,
    progress: new Progress(progress, signal),
    signal,
  });
}

async function* partsOf(archive = new Blob()): AsyncIterable<Bytes> {
  for (let at = 0; at < archive.size; at += PART_BYTES)
    yield new Uint8Array(await archive.slice(at, at + PART_BYTES).arrayBuffer());
}

async function send(): Promise<Result | undefined> {
  const client = connect();
  const made = (unsent ??= await makeRequest("download"));
  if (!made) return undefined;
  const [id, source] = [made.request.manifestHash, () => partsOf(made.request.download)];
  const { ticket } = await client.upload(source, (body) => client.call("submit", { id, body }));
  unsent = undefined;
  input("ticket").value = ticket;
  const name = `asl-ticket-${id.slice(0, 8)}.txt`;
  const steps = [
    `Keep ${name} from your downloads. Without that ticket, the response cannot be fetched.`,
    "A courier takes the request to the authority, which can take days.",
    "Then choose “Check what came back”, and give the ticket. Keep your own files at least until then.",
  ];
  const shown = element("code", { id: "new-ticket" }, ticket);
  const closing = paragraph("Your ticket: ", shown, " ", download(name, `${ticket}\n`));
  return written(made, { headline: "The gateway has your request", steps, closing });
}

async function fetchResponse(): Promise<void> {
  let file: File | undefined;
  clearVerdict();
  await run(byId("fetch-result"), "No response was fetched.", async () => {
    const [client, ticket] = [connect(), input("ticket").value.trim()];
    const status = await client.call("status", { ticket });
    const where =
      status.state === "queued" ? "It waits for a courier." : "A courier has taken it to the host.";
    if (isOpen(status)) return { tone: "warn", title: "There is no response yet.", body: [paragraph(where)] };
    const [{ id }, body] = [status, await client.call("fetch", { ticket })];
    await reserve(body.size);
    const parts: Blob[] = [];
    for await (const [, part] of client.download({ id, body, ticket })) parts.push(await hold(part.buffer));
    file = new File(parts, `asl-response-${id.slice(0, 8)}.tar`);
    const keep = `Keep ${file.name} from your downloads: the gateway keeps it only for a time. `;
    const closing = paragraph(keep, download(file.name, file));
    return { tone: "good", title: "The response was fetched.", body: [closing] };
  });
  if (!file) return;
  await checkPicked({
    name: file.name,
    isFolder: false,
    files: new Map([[file.name, file]]),
    repeated: undefined,
  });
}

const field = (id: string, label: string, type: string): HTMLElement[] => [
  element("label", { for: id }, label),
  element("input", { id, type, autocomplete: "off", spellcheck: "false" }),
];

const section = element("section", { class: "step screen", "aria-labelledby": "gateway-title" });
const checking = element("div", { class: "checking" });
const fetchButton = button({ id: "fetch", class: "primary" }, "Fetch and check the response", fetchResponse);
section.append(element("h2", { id: "gateway-title" }, "This gateway"));
section.append(...field("token", "The token that its operator gave you", "password"), checking);
checking.append(...field("ticket", "Your ticket, if you sent the request through this gateway", "text"));
checking.append(element("div", { class: "choices" }, fetchButton), element("div", { id: "fetch-result" }));
byId("trust-title").parentElement?.after(section);
for (const id of ["request-folder", "request-download"]) byId(id).classList.remove("primary");
const onSend = (): Promise<void> => run(byId("request-result"), "The request was not sent.", send);
byId("request-folder").before(
  button({ id: "request-send", class: "primary" }, "Send to this gateway", onSend),
);
byId("controls").addEventListener(
  "change",
  ({ target }) => target === input("token") || (unsent = undefined),
);
on("stop", "click", () => stopping.abort());
