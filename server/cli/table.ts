/** Rows in aligned columns under a header, as psql prints them. */
export function formatTable(header: string[], rows: unknown[][]): string {
  // Stored text must not be able to break a row, or steer the terminal.
  const escapeControls = (text: string): string =>
    text.replace(/\p{Cc}/gu, (character) => JSON.stringify(character).slice(1, -1));
  const cells = [header, ...rows].map((row) => row.map((cell) => escapeControls(String(cell ?? ""))));
  const widths = header.map((_, column) =>
    cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0),
  );
  const lines = cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join(" | ")
      .trimEnd(),
  );
  return lines.toSpliced(1, 0, widths.map((width) => "-".repeat(width)).join("-+-")).join("\n");
}
