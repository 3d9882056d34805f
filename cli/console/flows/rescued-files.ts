/** Browses and searches the files of this home's rescues, and restores them one at a time. */
import { row } from "../../../ceremonies/frame/ceremony.ts";
import type { Session } from "../../../ceremonies/frame/session.ts";
import { storedOutputs, type OpenOutput } from "../../../ceremonies/rescue/outputs.ts";
import { fileNameOf, treeOf } from "../../../ceremonies/rescue/restore.ts";
import { displayName } from "../../../core/codec/display-name.ts";
import { formatSize } from "../../../core/codec/quantities.ts";
import { asAslError } from "../../../core/errors.ts";
import { readRoot } from "../../../core/tree/format/documents.ts";
import type { Entry, FolderEntry } from "../../../core/tree/format/entry.ts";
import { ListingReader } from "../../../core/tree/format/listing-reader.ts";
import { Search } from "../../../core/tree/format/search.ts";
import { walkTree } from "../../../core/tree/format/walk.ts";
import { Losses } from "../../../core/tree/restore/losses.ts";
import { checkReceiptFile } from "../../../verify/check-receipt.ts";
import { count } from "../../../verify/codec/text.ts";
import { entryFields } from "../../output/tree-entry.ts";
import { mistake, type Dialog } from "../screens/dialog.ts";
import { clip, warnings } from "../screens/lines.ts";
import type { Choice, Option } from "../screens/list.ts";
import { Back, Leave } from "../screens/stage.ts";
import { withSession, type ConsoleContext } from "../steps/context.ts";
import { errorBlocks } from "../steps/errors.ts";
import { rescuesOf, restoreToMedium, whichRescue, type Rescue, type Rescues } from "./restore.ts";

const MOST_FOUND = 1000;

/** A file or folder of a rescue. The top folder has an empty path. */
interface Place {
  rescue: Rescue;
  output: OpenOutput;
  source: OpenOutput["source"];
  path: string;
  entry: Entry;
}

/** A list to choose from. Each choice opens another, or does something and stays. */
type Page = Choice<Move>;
type Move = () => Promise<Page | undefined>;

/** Escape goes back a page, to the entry that was chosen there. An error costs only the move that met it. */
async function turnPages(ui: Dialog, title: string, first: Page): Promise<void> {
  const open = [first];
  for (let page = open.at(-1); page; page = open.at(-1)) {
    ui.begin(title);
    const shown = page;
    const move = await ui.optional(() => ui.choose(shown));
    if (!move) {
      open.pop();
      continue;
    }
    if (Array.isArray(page.options)) page.initial = page.options.find(({ value }) => value === move)?.label;
    try {
      const next = await ui.flow(move);
      if (next) open.push(next);
    } catch (error) {
      if (error instanceof Leave || ui.stage.leaving) throw error;
      if (!(error instanceof Back)) await ui.optional(() => ui.show(errorBlocks(asAslError(error))));
    }
  }
}

const labelOf = ({ entry }: Place): string => displayName(entry.name) + (entry.kind === "folder" ? "/" : "");
const whereIs = ({ rescue, path }: Place): string => `${rescue.name}: /${path}`;

function noteOf({ entry }: Place): string {
  const what = entry.kind === "file" ? formatSize(entry.size) : entry.kind;
  return entry.problem ? `${what}, NOT WHOLE` : what;
}

class Browser {
  readonly #context: ConsoleContext;
  readonly #session: Session;
  /** The next file goes there too, or Enter would scatter unencrypted files over the blank media. */
  #lastMedium: string | undefined;

  constructor(context: ConsoleContext, session: Session) {
    this.#context = context;
    this.#session = session;
  }

  rescuesPage(held: Rescues): Page {
    const options = held.rescues.map((rescue) => ({
      ...rescue.option,
      value: () => this.#rescuePage(rescue),
    }));
    return { ...whichRescue(held), options };
  }

  /** The top folder of each output. */
  async #topsOf(
    rescue: Rescue,
    registry = this.#session.read(),
  ): Promise<(Place & { tree: OpenOutput["key"] })[]> {
    const tops = [];
    for (const output of await storedOutputs(this.#session, checkReceiptFile(rescue.stored.file), registry)) {
      const { source, key } = await treeOf(output);
      tops.push({ rescue, output, source, tree: key, path: "", entry: readRoot(source, key) });
    }
    return tops;
  }

  async #rescuePage(rescue: Rescue): Promise<Page> {
    const tops = await this.#context.ui.working("Opening the rescue", () => this.#topsOf(rescue));
    if (tops[0] && tops.length === 1) return this.#pageOf(tops[0]);
    const options = tops.map((top) => ({
      label: fileNameOf(top.output),
      value: async () => this.#pageOf(top),
    }));
    return { about: [rescue.name], prompt: "Which of its outputs?", options };
  }

  #option(place: Place): Option<Move> {
    return { label: labelOf(place), note: noteOf(place), value: async () => this.#pageOf(place) };
  }

  #restoring(label: string, { rescue, output, path }: Place): Option<Move> {
    const value = async (): Promise<undefined> => {
      this.#context.ui.begin("Restore rescued files", ["USB stick", "Write", "Done"]);
      const part = { output, path, lastMedium: this.#lastMedium };
      this.#lastMedium = await restoreToMedium(this.#context, this.#session, rescue, part);
    };
    return { label, value };
  }

  #pageOf(place: Place): Page {
    const { entry, source, path } = place;
    if (entry.kind === "folder") return this.#folderPage(place, entry);
    const { mtime, sha256, target, problem } = entryFields(source, { path: Buffer.from(path), entry });
    const facts = {
      Rescue: place.rescue.name,
      Path: `/${path}`,
      [entry.kind === "file" ? "Size" : "Kind"]: noteOf(place),
      "Links to": target,
      Modified: mtime,
      "SHA-256": sha256,
      Problem: problem,
    };
    return {
      about: [
        Object.entries(facts).flatMap(([label, value]) =>
          typeof value === "string" ? [row(label, value)] : [],
        ),
      ],
      prompt: "What is to be done with it?",
      options: entry.kind === "unread" ? [] : [this.#restoring("Restore it to a USB stick", place)],
      empty: "Nothing of it could be read, so there is nothing to restore.",
    };
  }

  #folderPage(folder: Place, { listing }: FolderEntry): Page {
    const reader = new ListingReader(folder.source, { salvage: true });
    const above = folder.path && `${folder.path}/`;
    const inside = Array.from(reader.entriesOf(listing), (entry) => ({
      ...folder,
      entry,
      path: above + displayName(entry.name),
    })).sort((a, b) => Number(b.entry.kind === "folder") - Number(a.entry.kind === "folder"));
    const lost =
      reader.lost.size > 0 ? ['A part of this list is damaged in the store. Choose "Repair the store".'] : [];
    return {
      about: [`In ${clip(whereIs(folder), 70, "end")}`, ...warnings(lost)],
      prompt: "Which file or folder?",
      options: [
        {
          label: "[Search this rescue]",
          value: () => this.searchPage({ rescues: [folder.rescue], unread: [] }),
        },
        this.#restoring("[Restore this folder]", folder),
        ...inside.map((place) => this.#option(place)),
      ],
    };
  }

  async searchPage({ rescues, unread }: Rescues): Promise<Page> {
    const { ui } = this.#context;
    const pattern = await ui.text({
      about: [
        "A part of a name, in any case, or a pattern such as *.jpg or letters/19*. Contents are not searched.",
      ],
      prompt: `Search ${rescues.length === 1 ? rescues[0]?.name : count(rescues.length, "rescue")} for`,
      parse(text) {
        if (text.trim() === "") throw mistake("This cannot be empty.");
        return text.trim();
      },
    });
    const { found, skipped } = await ui.working("Searching", () =>
      this.#search(rescues, new Search([pattern])),
    );
    const cut =
      found.length > MOST_FOUND
        ? [`Only the first ${MOST_FOUND} are listed. Search for more of the name.`]
        : [];
    const missed =
      skipped.length > 0
        ? [`${count(skipped.length, "rescue")} could not be searched whole.`, ...skipped]
        : [];
    const notes = [...cut, ...unread, ...missed];
    return {
      about: notes.length > 0 ? warnings(notes) : undefined,
      prompt: `Found for "${pattern}"`,
      options: found.slice(0, MOST_FOUND).map((place) => ({
        ...this.#option(place),
        note: `${noteOf(place)}, in ${place.rescue.name}`,
        help: whereIs(place),
      })),
      empty: "Nothing has such a name.",
    };
  }

  /** A rescue that cannot be searched, or not whole, is named, and stops no other. */
  async #search(rescues: Rescue[], search: Search): Promise<{ found: Place[]; skipped: string[] }> {
    const { progress } = this.#session;
    const registry = this.#session.read();
    const found: Place[] = [];
    const skipped: string[] = [];
    progress.begin("Searching", { files: rescues.reduce((sum, { files }) => sum + files, 0), bytes: 0 });
    for (const rescue of rescues) {
      try {
        const losses = new Losses();
        for (const top of await this.#topsOf(rescue, registry)) {
          for (const walked of walkTree(top.source, top.tree, undefined, (path, error) =>
            losses.add(path, error),
          )) {
            if (search.finds(walked))
              found.push({ ...top, entry: walked.entry, path: displayName(walked.path) });
            if (found.length > MOST_FOUND) return { found, skipped };
            if (walked.entry.kind !== "folder") await progress.advance();
          }
        }
        const lost = losses.error("listed");
        if (lost) throw lost;
      } catch (cause) {
        const error = asAslError(cause);
        if (error.kind === "interrupted") throw error;
        skipped.push(`${rescue.name}: ${error.message}`);
      }
    }
    if (skipped.length === 0) search.requireValid();
    return { found, skipped };
  }
}

/** The passphrase is asked for once, and the keys stay open until the operator leaves the pages. */
function browsing(title: string, first: (browser: Browser, rescues: Rescues) => Page | Promise<Page>) {
  return (context: ConsoleContext): Promise<void> =>
    withSession(context, async (session) => {
      context.ui.begin(title);
      const page = await first(new Browser(context, session), rescuesOf(session.read()));
      await turnPages(context.ui, title, page);
    });
}

export const browseFiles = browsing("Browse rescued files", (browser, rescues) =>
  browser.rescuesPage(rescues),
);
export const searchFiles = browsing("Search rescued files", (browser, rescues) =>
  browser.searchPage(rescues),
);
