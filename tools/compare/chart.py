"""The chart of the README: how many times faster than the peer, on a logarithmic scale."""

import math

LABELS, DECADE, LINE, TOP = 300, 130, 22, 44


def draw(leads: list[tuple[str, str, float]]) -> str:
    decades = math.ceil(math.log10(max(10, *(lead for *_, lead in leads))))
    width, height = LABELS + decades * DECADE + 50, TOP + LINE * len(leads) + 26
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}"'
        ' font-family="sans-serif" font-size="13" fill="#222">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        '<text x="12" y="24" font-weight="bold">Times faster than the peer, on one thread</text>',
    ]
    for decade in range(decades + 1):
        x = LABELS + decade * DECADE
        parts.append(f'<path d="M{x} {TOP - 4}V{height - 24}" stroke="#ccc"/>')
        parts.append(f'<text x="{x}" y="{height - 9}" text-anchor="middle">{10**decade}×</text>')
    for at, (work, peer, lead) in enumerate(leads):
        y, bar = TOP + at * LINE, round(max(0, math.log10(lead)) * DECADE)
        shown = f"{lead:.0f}" if lead >= 10 else f"{lead:.1f}"
        parts.append(f'<text x="12" y="{y + 13}">{work}</text>')
        parts.append(
            f'<text x="{LABELS - 10}" y="{y + 13}" text-anchor="end" fill="#666">{peer}</text>'
        )
        parts.append(f'<rect x="{LABELS}" y="{y + 1}" width="{bar}" height="16" fill="#2a6f97"/>')
        parts.append(f'<text x="{LABELS + bar + 6}" y="{y + 13}">{shown}×</text>')
    return "\n".join([*parts, "</svg>", ""])
