"""Draws the README's chart from the figures of bench_peers.py.

python python/tests/bench_chart.py docs/peers.json 1000000 > docs/peers.svg
"""

import html
import json
import sys
from pathlib import Path

WIDTH, LABELS, ROW, TOP = 740, 275, 30, 46
STYLE = """text{font:14px system-ui,sans-serif;fill:#1f2328}.paper{fill:#fff}.peer{fill:#afb8c1}.venn{fill:#0b62c4}
text.own{font-weight:600}
@media(prefers-color-scheme:dark){text{fill:#e6edf3}.paper{fill:#0d1117}.peer{fill:#57606a}.venn{fill:#58a6ff}}"""


def chart(rows, ids):
    rows = sorted((row for row in rows if row["ids"] == ids), key=lambda row: row["seconds"])
    title = f"Seconds to align {ids:,} IDs a side on two cores, from CSV to CSV"
    height, scale = TOP + ROW * len(rows) + 8, (WIDTH - LABELS - 70) / rows[-1]["seconds"]
    yield f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" viewBox="0 0 {WIDTH} {height}" role="img">'
    yield f"<title>{title}</title><style>{STYLE}</style>"
    yield f'<rect class="paper" width="{WIDTH}" height="{height}"/><text x="12" y="24" class="own">{title}</text>'
    for i, row in enumerate(rows):
        bar, text = ("venn", "own") if row["tool"].startswith("Venn") else ("peer", "")
        y, length = TOP + i * ROW, row["seconds"] * scale
        yield f'<text class="{text}" x="{LABELS - 10}" y="{y + 15}" text-anchor="end">{html.escape(row["tool"])}</text>'
        yield f'<rect class="{bar}" x="{LABELS}" y="{y}" width="{length:.1f}" height="20"/>'
        yield f'<text class="{text}" x="{LABELS + length + 8:.1f}" y="{y + 15}">{row["seconds"]:.1f} s</text>'
    yield "</svg>"


if __name__ == "__main__":
    print("\n".join(chart(json.loads(Path(sys.argv[1]).read_text()), int(sys.argv[2]))))
