/** A trace as a text tree, as DOT and as SVG. Paths and names stay text in each. */
import type { Branch, Trace, TraceNode } from "../../core/graph/trace.ts";
import { safeText } from "./safe-text.ts";

const FORWARD_WORDS: Record<string, string> = {
  derived_from: "gave",
  certified_by: "certifies",
  asserted_under: "governs",
  asserted_by: "asserts",
  supersedes: "superseded_by",
  imported_from: "imported_as",
};

const atPath = (path: string | undefined): string => (path === undefined ? "" : ` at ${safeText(path)}`);

/** `digits` shortens the keys, for a narrow screen. */
export function traceLines({ nodes: [root], direction }: Trace, digits = 64): string[] {
  const shown = ({ key, description }: TraceNode): string =>
    `${key.slice(0, digits)} (${safeText(description)})`;
  const lines = [shown(root)];
  const list = ({ branches }: TraceNode, indent: string): void => {
    for (const [index, { type, path, node, repeat }] of branches.entries()) {
      const last = index === branches.length - 1;
      const word = (direction === "forward" && FORWARD_WORDS[type]) || type;
      const again = repeat && node.branches.length > 0 ? " ..." : "";
      lines.push(`${indent}${last ? "`-" : "|-"} ${word} ${shown(node)}${atPath(path)}${again}`);
      if (!repeat) list(node, indent + (last ? "   " : "|  "));
    }
  };
  list(root, "");
  return lines;
}

interface Arrow {
  tail: TraceNode;
  head: TraceNode;
  label: string;
}

/** An arrow reads as a sentence, "tail derived_from head", whichever way the trace went. */
function arrowsOf({ nodes, direction }: Trace): Arrow[] {
  const arrow = (near: TraceNode, { type, path, node }: Branch): Arrow => ({
    ...(direction === "back" || type === "held_in" ? { tail: near, head: node } : { tail: node, head: near }),
    label: type + atPath(path),
  });
  return nodes.flatMap((node) => node.branches.map((branch) => arrow(node, branch)));
}

const SHORT_DIGITS = 16;

export function traceDot(trace: Trace): string[] {
  // Graphviz reads entities in plain labels too.
  const escape = (text: string): string => text.replace(/["\\]/g, "\\$&").replaceAll("&", "&amp;");
  return [
    "digraph trace {",
    "  rankdir=LR;",
    '  node [shape=box, fontname="monospace"];',
    ...trace.nodes.map(
      ({ key, description }) =>
        `  "${key}" [label="${key.slice(0, SHORT_DIGITS)}\\n${escape(safeText(description))}"];`,
    ),
    ...arrowsOf(trace).map(
      ({ tail, head, label }) => `  "${tail.key}" -> "${head.key}" [label="${escape(label)}"];`,
    ),
    "}",
  ];
}

const [CHARACTER, ROW, BOX, INDENT, MARGIN] = [7.3, 58, 26, 36, 12];

/** Laid out as the text tree is, a row for each branch, so that no line crosses another and any label fits. */
export function traceSvg(trace: Trace): string[] {
  const escape = (text: string): string =>
    text.replace(/[&<>"]/g, (found) => `&#${found.charCodeAt(0)};`).replace(/[\ufffe\uffff]/g, "\ufffd");
  const widthOf = (text: string): number =>
    Math.ceil((text.length + (text.match(/[^\0-\u052f]/g)?.length ?? 0)) * CHARACTER);
  const shapes: string[] = [];
  let [rows, width] = [0, 0];
  const draw = (node: TraceNode, x: number, repeat: boolean): void => {
    const y = MARGIN + rows++ * ROW;
    const text = `${node.key.slice(0, SHORT_DIGITS)} ${safeText(node.description)}`;
    width = Math.max(width, x + widthOf(text) + 2 * MARGIN);
    shapes.push(
      `<g><title>${node.key}</title>` +
        `<rect x="${x}" y="${y}" width="${widthOf(text) + 2 * MARGIN}" height="${BOX}" rx="4" stroke="#345" ` +
        `${repeat ? 'fill="#fff" stroke-dasharray="4 3"' : 'fill="#e8eef4"'}/>` +
        `<text x="${x + MARGIN}" y="${y + 17}">${escape(text)}</text></g>`,
    );
    for (const { type, path, node: next, repeat: again } of repeat ? [] : node.branches) {
      const [left, top] = [x + INDENT, MARGIN + rows * ROW];
      const label = ((trace.direction === "forward" && FORWARD_WORDS[type]) || type) + atPath(path);
      width = Math.max(width, left + widthOf(label));
      shapes.push(
        `<path d="M${x + MARGIN} ${y + BOX}V${top + BOX / 2}H${left}" fill="none" stroke="#345"/>`,
        `<text x="${left}" y="${top - 6}" fill="#345">${escape(label)}</text>`,
      );
      draw(next, left, again);
    }
  };
  draw(trace.nodes[0], MARGIN, false);
  const size = `width="${width + MARGIN}" height="${(rows - 1) * ROW + BOX + 2 * MARGIN}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="monospace" font-size="12">`,
    `<rect ${size} fill="#fff"/>`,
    ...shapes,
    "</svg>",
  ];
}
