/** Shows the home screen, runs what is chosen there, and comes back to it whatever happens. */
import { statusOf, type Status } from "../../ceremonies/upkeep/status.ts";
import { asAslError } from "../../core/errors.ts";
import { describeHealed, onHealed, onWarning } from "../../core/protections.ts";
import { homeScreen } from "./home-screen.ts";
import type { State } from "./menu-entries.ts";
import { actionsFor } from "./menu.ts";
import { warnings, type Block } from "./screens/lines.ts";
import { Back, Leave } from "./screens/stage.ts";
import { withSession, type ConsoleContext } from "./steps/context.ts";
import { errorBlocks, hintOf, inMenuTerms, sentence } from "./steps/errors.ts";
import type { Action } from "./steps/machine.ts";
import { watchingMedia } from "./steps/media.ts";

async function readStatus(
  context: ConsoleContext,
): Promise<{ status: Status | undefined; state: State; errorLines: Block[] }> {
  try {
    const status = await withSession(context, (session) => statusOf(session));
    const state = status.state === "virgin" && context.config.mode === "node" ? "virgin-node" : status.state;
    return { status, state, errorLines: [] };
  } catch (error) {
    return { status: undefined, state: "damaged", errorLines: errorBlocks(asAslError(error)) };
  }
}

/** Only `Leave` ends this loop. */
export async function attempt(context: ConsoleContext, run: Action["run"]): Promise<void> {
  const { ui } = context;
  context.notice = undefined;
  context.warnings = [];
  const healed: string[] = [];
  const stopHearing = onHealed((file) => healed.push(inMenuTerms(describeHealed(file))));
  const stopWarning = onWarning((warning) => context.warnings.push(warning));
  try {
    await ui.flow(() => run(context));
  } catch (error) {
    const aslError = asAslError(error);
    const stopped = aslError.kind === "interrupted";
    const said = [sentence(`${aslError.message}.`), aslError.aftermath].filter(Boolean).join(" ");
    if (ui.stage.leaving || aslError instanceof Leave) {
      const note = aslError instanceof Leave ? aslError.aftermath : said;
      if (note) context.record.push(note);
      throw new Leave();
    }
    if (aslError instanceof Back) return;
    context.notice = [{ warning: stopped ? said : (hintOf(aslError) ?? said) }];
    if (!stopped) await ui.optional(() => ui.show(errorBlocks(aslError)));
  } finally {
    stopHearing();
    stopWarning();
    const heard = [...healed.slice(0, 1), ...context.warnings];
    if (ui.stage.leaving) context.record.push(...heard);
    else if (heard.length > 0) context.notice = [...(context.notice ?? []), ...warnings(heard)];
  }
}

/** `last` are the entries that end the menu. `refresh` runs before each showing, and ends the loop by giving false. */
export async function homeLoop(
  context: ConsoleContext,
  last: Action[],
  refresh = async (): Promise<boolean> => true,
): Promise<void> {
  const { ui } = context;
  while (await refresh()) {
    const { status, state, errorLines } = await readStatus(context);
    ui.stage.rehearsal = context.rehearsal || status?.rehearsal === true;
    ui.begin(status?.name ?? "Offline authority");
    const actions = [...actionsFor(context, state), ...last];
    const action = await watchingMedia(context, async (media) => {
      for (;;) {
        const chosen = await ui.optional(() =>
          ui.stage.ask(homeScreen(context, { status, errorLines, actions, media })),
        );
        if (chosen) return chosen;
      }
    });
    await attempt(context, (own) => action.run(own));
  }
}
