/** The home screen: the state of the host, its menu, the media and the last receipts. */
import { row, type Row } from "../../ceremonies/frame/ceremony.ts";
import { damageOf, type Status } from "../../ceremonies/upkeep/status.ts";
import { impossibleTime } from "../../core/host/home/clock.ts";
import { count } from "../../verify/codec/text.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { withKeys } from "./notice-keys.ts";
import {
  clip,
  layOut,
  lineOf,
  pad,
  sideBySide,
  warnings,
  widthOf,
  type Block,
  type Line,
  type Tone,
} from "./screens/lines.ts";
import { List } from "./screens/list.ts";
import type { Question } from "./screens/stage.ts";
import { shortTime } from "./steps/clock.ts";
import type { ConsoleContext } from "./steps/context.ts";
import { inMenuTerms } from "./steps/errors.ts";
import type { Action } from "./steps/machine.ts";
import type { SeenMedium } from "./steps/media.ts";

export interface HomeView {
  /** Absent when the home cannot be read. */
  status: Status | undefined;
  errorLines: Block[];
  actions: Action[];
  media(): SeenMedium[];
}

const MENU_WIDTH = 31;
const MOST_CROWDING_NOTES = 7;

function statusRows({ clock, machine, rehearsal }: ConsoleContext, status: Status, width: number): Row[] {
  const { state, fingerprint, persistent, interfaces, domains, receipts } = status;
  const holds = `${state === "node" ? "a node" : "an authority"}: ${count(domains.length, "domain")}, ${count(receipts, "receipt")}`;
  const place = clip(machine.describeStore?.() ?? status.home, width - 47, "end");
  const store = `${place}, ${persistent ? "survives power-off" : "in RAM: LOST at power-off"}`;
  const audited = `last audit ${status.audit.last?.time.slice(0, 10) ?? "never"}`;
  return [
    row("State", state === "virgin" ? "no keys yet" : `${holds}; ${audited}`),
    ...(fingerprint ? [row("Fingerprint words", wordsOf(fingerprint))] : []),
    row("Store", rehearsal ? "thrown away when the rehearsal ends" : store),
    row("Clock", `${shortTime(clock.now())} UTC${clock.uncorrected() ? " (corrected)" : ""}`),
    row(
      "Network",
      interfaces.length > 0
        ? clip(`FOUND: ${interfaces.join(", ")}. Receipts will say so.`, width - 20)
        : "none found",
    ),
  ];
}

function standingNotes(status: Status): string[] {
  const damage = damageOf(status) && ["The store is damaged. Run `asl audit --repair`."];
  const orConfirm = impossibleTime(status.now) ? "" : ', or "Confirm the clock" if it is right';
  const advised = (warning: string): string =>
    warning === status.clockDoubt ? `${warning} Choose "Correct the clock"${orConfirm}.` : warning;
  return [...(damage ?? []), ...status.warnings.map(advised)];
}

function mediaLines(media: SeenMedium[], width: number, height: number): Line[] {
  if (media.length === 0) return [lineOf(" none plugged in")];
  const sorted = media.toSorted((a, b) => Number(b.waiting) - Number(a.waiting));
  const toneOf = ({ waiting }: SeenMedium): Tone => (waiting ? "good" : "label");
  if (media.length * 2 <= height)
    return sorted.flatMap((medium) => [
      lineOf(` ${clip(medium.label, width - 1)}`),
      lineOf(`   ${clip(medium.summary, width - 3)}`, toneOf(medium)),
    ]);
  const room = media.length <= height ? media.length : Math.max(1, height - 1);
  const labelWidth = Math.min(12, Math.max(...media.map(({ label }) => widthOf(label))));
  const lines = sorted
    .slice(0, room)
    .map((medium): Line => [
      { text: ` ${pad(clip(medium.label, labelWidth), labelWidth)}  ` },
      { text: clip(medium.summary, width - labelWidth - 3), tone: toneOf(medium) },
    ]);
  return media.length > room ? [...lines, lineOf(` and ${media.length - room} more`)] : lines;
}

function sidePanel(view: HomeView, width: number, height: number): Line[] {
  const media = view.media();
  const latest = (view.status?.latest ?? []).slice(
    0,
    Math.max(1, height - 3 - Math.max(1, media.length * 2)),
  );
  const receipts = latest.map(({ time, file: { receipt } }) =>
    lineOf(` ${clip(`${shortTime(time)} ${receipt.ceremony} ${receipt.outcome}`, width - 1)}`),
  );
  const below = receipts.length > 0 ? [[], lineOf("Last receipts", "strong"), ...receipts] : [];
  return [
    lineOf("USB sticks", "strong"),
    ...mediaLines(media, width, height - below.length - 1),
    ...below,
  ].slice(0, height);
}

/** Notes take the room that the menu leaves, and at least some: the menu can scroll. */
function fitted(notes: Line[], room: number): Line[] {
  if (notes.length > 0 && notes.length < room) return [[], ...notes];
  return notes.slice(0, Math.max(room, MOST_CROWDING_NOTES));
}

const allEntries = (actions: Action[]): Action[] =>
  actions.flatMap((action) => (action.entries ? allEntries(action.entries) : [action]));

export function homeScreen(context: ConsoleContext, view: HomeView): Question<Action> {
  const { status, actions } = view;
  return (controls) => {
    const options = actions.map((value) => ({ label: value.label, value }));
    const list = new List(() => options);
    const standing = context.rehearsal || !status ? [] : standingNotes(status).map(inMenuTerms);
    const notices = withKeys([...(context.notice ?? []), ...warnings(standing)], allEntries(actions));
    return {
      draw({ width, height }) {
        const top = layOut(status ? [statusRows(context, status, width)] : view.errorLines, width).slice(
          0,
          8,
        );
        const notes = fitted(layOut(notices.blocks, width), height - top.length - options.length - 2);
        const above = [...top, ...notes, []];
        const room = height - above.length - 1;
        const columns = sideBySide(
          list.draw(MENU_WIDTH - 1, room),
          MENU_WIDTH,
          sidePanel(view, width - MENU_WIDTH, room),
        );
        const middle = Array.from({ length: room }, (_, index) => columns[index] ?? []);
        return {
          lines: [...above, ...middle, lineOf(clip(list.current?.value.help ?? "", width))],
          keys: list.keys,
        };
      },
      press(key) {
        const noticed = typeof key === "string" ? undefined : notices.keys.get(key.character.toLowerCase());
        const chosen = noticed ?? list.press(key)?.value;
        if (chosen) controls.answer(chosen);
      },
    };
  };
}
