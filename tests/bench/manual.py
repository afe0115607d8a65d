"""The benchmark's results as Markdown, and their places in the manual and the README."""

import re
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "docs/reference/performance.md",
         ROOT / "docs/reference/clusters.md"]

# The rows of the README's table.
SPEED = "Speed of `tcpbits meter` on two cores, against softflowd (rough)"
AGAINST_STOCK = "CPU time of a running pmacctd with the module, against stock pmacctd"
AGAINST_NO_OP = "The same, against a pmacctd whose signal masking costs nothing"
MEMORY = "Memory for each connection"


@dataclass
class Output:
    """Prints each line at once, and keeps it under the name of its section."""
    sections: dict[str, list[str]] = field(default_factory=dict)
    headlines: dict[str, dict[str, str]] = field(default_factory=lambda: {
        row: {} for row in (SPEED, AGAINST_STOCK, AGAINST_NO_OP, MEMORY)})  # by row and capture
    lines: list[str] = field(default_factory=list)

    def section(self, name: str, title: str) -> None:
        print(f"\n## {title}", flush=True)
        self.lines = self.sections[name] = []

    def line(self, text: str) -> None:
        print(text, flush=True)
        self.lines.append(text)

    def paragraph(self, text: str) -> None:
        self.line(f"\n{text}")

    def heading(self, *columns: str) -> None:
        self.paragraph(f"| {' | '.join(columns)} |\n|---|{'--:|' * (len(columns) - 1)}")

    def row(self, *cells: str) -> None:
        self.line(f"| {' | '.join(cells)} |")

    def readme_section(self) -> None:
        """Only if the sections that it draws on have all run."""
        if all(self.headlines.values()):
            self.section("readme", "The README's table")
            self.heading("", "Mixed traffic", "SYN flood")
            for name, cells in self.headlines.items():
                self.row(name, cells["mix"], cells["flood"])

    def write_pages(self) -> None:
        """Puts each section between the lines <!-- bench: NAME --> and <!-- end -->."""
        def fresh(match: re.Match[str]) -> str:
            lines = self.sections.get(match[2])
            return "\n".join([match[1], *lines, "", match[3]]) if lines else match[0]

        for page in PAGES:
            page.write_text(re.sub(r"(<!-- bench: (\w+) -->).*?(<!-- end -->)", fresh,
                                   page.read_text(), flags=re.DOTALL))
