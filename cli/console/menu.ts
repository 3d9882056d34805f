/** The menu as it is offered in one state of the home. */
import { MENU, type State } from "./menu-entries.ts";
import type { ConsoleContext } from "./steps/context.ts";
import type { Action } from "./steps/machine.ts";

function submenu(title: string, actions: Action[]): Action {
  const options = actions.map((value) => ({ label: value.label, help: value.help, value }));
  return {
    label: `${title}...`,
    entries: actions,
    help: actions.map(({ label }) => label.replace("...", "")).join(" · "),
    async run(context) {
      context.ui.begin(title);
      const action = await context.ui.choose({ prompt: "What would you like to do?", options });
      await context.ui.flow(() => action.run(context));
    },
  };
}

/** A submenu with one entry is replaced by that entry. */
export function actionsFor(context: ConsoleContext, state: State, entries = MENU, menu?: string): Action[] {
  const own = entries.flatMap((entry): Action[] => {
    if (Array.isArray(entry)) {
      const [label, states, run, help] = entry;
      return states.includes(state) ? [{ label, run, help }] : [];
    }
    const actions = actionsFor(context, state, entry.entries, entry.title);
    return actions.length > 1 ? [submenu(entry.title, actions)] : actions;
  });
  return [...own, ...(context.machine.actions ?? []).filter((action) => action.menu === menu)];
}
