import { row, type Row } from "../../../ceremonies/frame/ceremony.ts";
import { absenceRows } from "../../../ceremonies/upkeep/absence-rows.ts";
import { damageOf, describeLastAudit, statusOf, type Status } from "../../../ceremonies/upkeep/status.ts";
import { describeRead } from "../../../core/host/upkeep/backup-reads.ts";
import { describeShares, type BackupStatus } from "../../../core/host/upkeep/backup-state.ts";
import { describeFinding } from "../../../core/store/format/findings.ts";
import { count } from "../../../verify/codec/text.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { rowLines, warningLines } from "../../output/layout.ts";
import { descriptionLine } from "../../output/receipt.ts";
import { safeText } from "../../output/safe-text.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

const NEXT = "Run `asl genesis` to make this an authority, or `asl domain create` to make it a node.";

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home host status --json").inSession((session) => {
    const whole = statusOf(session);
    const { domains, latest, fingerprint, name, backup, ...status } = whole;
    const isEmpty = status.state === "virgin" && status.custody.length + status.findings.length === 0;
    const rows = [
      row("State", status.rehearsal ? `${status.state} (REHEARSAL)` : status.state),
      row("Home", status.home),
      ...(fingerprint
        ? [
            row("Name", name ?? ""),
            row("Fingerprint", fingerprint),
            row("Fingerprint words", wordsOf(fingerprint)),
          ]
        : []),
      row("Clock", status.now),
      row("Network", status.interfaces.join(", ") || "no interface"),
      ...domains.map((domain) => row("Domain", `${domain.name} (${domain.state})`)),
      ...status.commons.map(commonRow),
      ...status.custody.map((file) => row("In custody", file)),
      row("Receipts", status.receipts),
      ...latest.map(({ key, time, file }) =>
        row(
          "Latest",
          `${time} ${file.receipt.ceremony} ${key.slice(0, 12)} ${descriptionLine(file)}`.trimEnd(),
        ),
      ),
      ...(isEmpty ? [] : checkRows(whole)),
      ...(backup ? backupRows(backup) : []),
      ...absenceRows(status.lacks),
    ];
    const fields = {
      ...status,
      name: name ?? null,
      fingerprint: fingerprint ?? null,
      words: fingerprint ? wordsOf(fingerprint) : null,
      domains: domains.map(({ id, name: domainName, state }) => ({ id, name: domainName, state })),
      commons: status.commons.map(commonFields),
      backup: backup ? backupFields(backup) : null,
      audit: { time: null, locked: null, findings: null, ...status.audit.last, due: status.audit.due },
      latest_receipts: latest.map(({ key }) => key),
    };
    const lines = [
      ...rowLines(rows),
      ...warningLines(status.warnings),
      ...status.findings.map((finding) => safeText(describeFinding(finding))),
    ];
    const damage = damageOf(whole);
    if (!damage) return cli.output.result(fields, [...lines, ...(isEmpty ? [NEXT] : [])]);
    cli.output.say(lines);
    damage.facts = fields;
    throw damage;
  });
}

function commonFields({ summary, ...common }: Status["commons"][number]): object {
  const { snapshot, witness, mode, group, threshold, members } = summary ?? {};
  return { ...common, snapshot, witness: witness?.name, mode, group, threshold, members };
}

function commonRow({ name, domain, summary }: Status["commons"][number]): Row {
  const state = summary
    ? `snapshot ${summary.snapshot}, witness ${summary.witness.name}, ${summary.mode}${summary.group ? ` (${summary.threshold} of ${summary.members})` : ""}`
    : "`asl witness status` says more";
  return row("Common", `${name}, joined by ${domain}: ${state}`);
}

function checkRows({ checked: { files, read }, audit }: Status): Row[] {
  const depth = read === files ? "and read" : `and the newest ${read} read`;
  return [
    ...(files > 0 ? [row("Checked", `${count(files, "stored file")} looked for, ${depth}`)] : []),
    row("Last audit", describeLastAudit(audit)),
  ];
}

const SHOWN_COPIES = 5;

function backupRows({ state, last, shares, copies }: BackupStatus): Row[] {
  return [
    row("Backup", last ? `${last.time}, ${last.withData ? "with" : "without"} data (${state})` : state),
    ...copies.slice(0, SHOWN_COPIES).map((copy) => row("Copy", describeRead(copy))),
    row("Shares", shares ? describeShares(shares) : "none"),
  ];
}

function backupFields({ state, last, shares, ...since }: BackupStatus): object {
  return {
    state,
    time: last?.time ?? null,
    receipt: last?.receipt ?? null,
    with_data: last?.withData ?? null,
    receipts_since: since.receiptsSince,
    keys_changed: since.keysChanged,
    data_not_covered: since.dataNotCovered,
    shares: shares ?? null,
    copies: since.copies.map(({ name, medium, made, withData, readWhole, damaged }) => ({
      name,
      medium,
      made,
      with_data: withData,
      read_whole: readWhole ?? null,
      found_damaged: damaged ?? null,
    })),
  };
}
