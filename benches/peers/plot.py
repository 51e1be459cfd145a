"""Cost against time as an SVG picture, one panel for each problem."""

import math
from html import escape

Curve = list[tuple[float, float]]
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
WIDTH, HEIGHT, MARGIN, COLUMNS = 330, 230, 44, 3
# The time axis, in powers of ten of a second.
DECADES = range(-3, 3)


def text(x: float, y: float, words: str, anchor: str = "middle", colour: str = "#333") -> str:
    place = f'x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}"'
    return f'<text {place} fill="{colour}">{escape(words)}</text>'


def panel(title: str, curves: dict[str, Curve], colours: dict[str, str]) -> str:
    top = max([1.01, *(cost for curve in curves.values() for _, cost in curve)])
    width, height = WIDTH - MARGIN - 16, HEIGHT - MARGIN - 24

    def x(seconds: float) -> float:
        decades = max(math.log10(max(seconds, 1e-9)) - DECADES[0], 0)
        return MARGIN + width * min(decades / (len(DECADES) - 1), 1)

    def y(cost: float) -> float:
        return 24 + height * (top - cost) / (top - 1)

    frame = f'x="{MARGIN}" y="24" width="{width}" height="{height}"'
    parts = [text(WIDTH / 2, 14, title), f'<rect {frame} fill="none" stroke="#bbb"/>']
    parts += [text(x(10.0**power), y(1) + 14, f"{10.0**power:g} s") for power in DECADES]
    parts += [text(MARGIN - 4, y(c) + 4, f"{c:.2f}", "end") for c in (1, (1 + top) / 2, top)]
    for name, curve in curves.items():
        (first_s, first_cost), (last_s, last_cost) = curve[0], curve[-1]
        stairs = "".join(f"H{x(seconds):.1f}V{y(cost):.1f}" for seconds, cost in curve)
        line = f"M{x(first_s):.1f} {y(first_cost):.1f}{stairs}"
        dot = f'cx="{x(last_s):.1f}" cy="{y(last_cost):.1f}" r="3"'
        parts.append(f'<path d="{line}" fill="none" stroke="{colours[name]}"/>')
        parts.append(f'<circle {dot} fill="{colours[name]}"/>')
    return "".join(parts)


def picture(problems: dict[str, dict[str, Curve]]) -> str:
    """Costs are multiples of the lower bound."""
    names = sorted({name for curves in problems.values() for name in curves})
    colours = dict(zip(names, COLOURS, strict=False))
    parts = [
        text(60 + 100 * n, 16, f"● {name}", colour=colours[name]) for n, name in enumerate(names)
    ]
    for number, (title, curves) in enumerate(problems.items()):
        row, column = divmod(number, COLUMNS)
        shift = f"translate({column * WIDTH} {30 + row * HEIGHT})"
        parts.append(f'<g transform="{shift}">{panel(title, curves, colours)}</g>')
    size = f'width="{COLUMNS * WIDTH}" height="{30 + math.ceil(len(problems) / COLUMNS) * HEIGHT}"'
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="11">'
    )
    return "\n".join([head, f'<rect {size} fill="white"/>', *parts, "</svg>\n"])
