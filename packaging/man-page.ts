import { VERSION } from "../core/version.ts";
import { allCommands, type CommandInfo } from "./command-tree.ts";

/** Text as text: no backslash or leading dot in it is taken for a request. */
const roff = (text: string): string =>
  `\\&${text.replaceAll("\\", "\\e").replaceAll("-", "\\-").replaceAll("`", "").replaceAll("\n", " ")}`;

const item = (term: string, text: string): string[] => [".TP", `\\fB${roff(term)}\\fR`, roff(text)];

const optionItems = ({ options }: CommandInfo): string[] =>
  options.flatMap(({ flags, description }) => item(flags, description));

function commandSection(command: CommandInfo): string[] {
  return [
    `.SS "${roff(`${command.path.join(" ")} ${command.usage}`)}"`,
    roff(command.description),
    ...command.arguments.flatMap(({ name, description }) => item(name, description)),
    ...optionItems(command),
    ...command.examples.flatMap((line) => [".PP", roff(`Example: ${line}`)]),
  ];
}

const EXIT_STATUS = [
  "done",
  "failed: I/O, no room, a bug",
  "wrong usage",
  "done, but some input could not be read",
  "invalid: malformed, or a hash or signature is wrong",
  "refused by state, policy, rules, a limit or the operator",
  "wrong or missing passphrase, identity or share",
  "the home is in use",
];

export function manPage(program: CommandInfo, date: string): string {
  const lines = [
    `.TH ASL 1 ${date} "asl-auth-host ${VERSION}"`,
    ".nh",
    ".ad l",
    ".SH NAME",
    "asl \\- an offline authority",
    ".SH SYNOPSIS",
    roff(`asl ${program.usage}`),
    ".SH DESCRIPTION",
    roff(program.description),
    ".SH OPTIONS",
    ...optionItems(program),
    ".SH COMMANDS",
    ...program.commands.flatMap(allCommands).flatMap(commandSection),
    '.SH "EXIT STATUS"',
    ...EXIT_STATUS.flatMap((meaning, code) => item(`${code}`, meaning)),
    '.SH "SEE ALSO"',
    roff("age(1), and the manual in /usr/share/doc/asl-auth-host"),
  ];
  return `${lines.join("\n")}\n`;
}
