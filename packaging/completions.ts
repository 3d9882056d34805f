/** Completion scripts. Each walks the words typed so far to find the command, and offers what follows it. */
import { allCommands, type CommandInfo } from "./command-tree.ts";

const pathOf = ({ path }: CommandInfo): string => path.join(" ");
const nameOf = ({ path }: CommandInfo): string => path.at(-1) ?? "";

/** The part that bash and zsh share: it sets what may follow the words that it is given. */
function lookUpFunction(program: CommandInfo): string {
  const cases = allCommands(program).map((command) => {
    const options = [...command.options, ...(command === program ? [] : program.options)];
    const valued = options.filter(({ takesValue }) => takesValue);
    const choices = valued.flatMap(({ long, choices }) => choices.map((choice) => `${long}=${choice}`));
    const lists = {
      subcommands: command.commands.map(nameOf),
      flags: options.map(({ long }) => long),
      valued: valued.map(({ long }) => long),
      choices,
    };
    const assignments = Object.entries(lists).map(([name, words]) => `${name}=(${words.join(" ")})`);
    return `    "${pathOf(command)}") ${assignments.join(" ")} ;;`;
  });
  return `_asl_look_up() {
  case $1 in
${cases.join("\n")}
  esac
}

# Takes the word being typed and those before it. Fills offers, which stays empty where a file is meant.
_asl_offers() {
  local typing=$1 at=asl awaiting='' word
  local -a subcommands flags valued choices
  shift
  _asl_look_up asl
  for word in "$@"; do
    if [[ -n $awaiting ]]; then awaiting=''
    elif [[ " \${valued[*]} " == *" $word "* ]]; then awaiting=$word
    elif [[ " \${subcommands[*]} " == *" $word "* ]]; then at="$at $word" && _asl_look_up "$at"
    fi
  done
  if [[ -n $awaiting ]]; then
    for word in "\${choices[@]}"; do [[ $word != "$awaiting="* ]] || offers+=("\${word#*=}"); done
  elif [[ $typing == -* ]]; then offers=("\${flags[@]}")
  else offers=("\${subcommands[@]}")
  fi
}`;
}

export function bashCompletion(program: CommandInfo): string {
  return `${lookUpFunction(program)}

_asl() {
  local -a offers=()
  _asl_offers "\${COMP_WORDS[COMP_CWORD]}" "\${COMP_WORDS[@]:1:COMP_CWORD-1}"
  mapfile -t COMPREPLY < <(compgen -W "\${offers[*]}" -- "\${COMP_WORDS[COMP_CWORD]}")
}
complete -o default -F _asl asl
`;
}

export function zshCompletion(program: CommandInfo): string {
  return `#compdef asl
${lookUpFunction(program)}

local -a offers
_asl_offers "$words[CURRENT]" "\${(@)words[2,CURRENT-1]}"
if (( $#offers )); then compadd -a offers; else _files; fi
`;
}

export function fishCompletion(program: CommandInfo): string {
  const quoted = (text: string): string => `'${text.replace(/['\\]/g, "\\$&")}'`;
  const lines = allCommands(program).flatMap((command) => {
    const inside = command.path.slice(1).map((name) => `__fish_seen_subcommand_from ${name}`);
    const undecided = [
      ...inside,
      `not __fish_seen_subcommand_from ${command.commands.map(nameOf).join(" ")}`,
    ];
    const when = (conditions: string[]): string =>
      `complete -c asl${conditions.length > 0 ? ` -n ${quoted(conditions.join("; and "))}` : ""}`;
    return [
      ...command.commands.map(
        (child) => `${when(undecided)} -f -a ${nameOf(child)} -d ${quoted(child.summary)}`,
      ),
      ...command.options.map(({ long, description, takesValue, choices }) => {
        const value = choices.length > 0 ? ` -x -a ${quoted(choices.join(" "))}` : takesValue ? " -r" : "";
        return `${when(inside)} -l ${long.slice(2)}${value} -d ${quoted(description)}`;
      }),
    ];
  });
  return `${lines.join("\n")}\n`;
}
