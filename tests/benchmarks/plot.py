"""Draws how a count grows over time, as an SVG file that needs nothing else."""

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 640, 320, 50, 130, 20, 45
COLOURS = ("#1a5fb4", "#c64600")


def step_plot(series, *, seconds, most):
    """`series` has, by name, the sorted moments at which its count rose by one."""

    def x(moment):
        return round(LEFT + (WIDTH - LEFT - RIGHT) * moment / seconds, 1)

    def y(count):
        return round(HEIGHT - BOTTOM - (HEIGHT - TOP - BOTTOM) * count / most, 1)

    parts = [f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>']
    for count in range(0, most + 1, max(1, most // 4)):
        parts.append(f'<path d="M{x(0)} {y(count)}H{x(seconds)}" stroke="#ddd"/>')
        parts.append(f'<text x="{LEFT - 8}" y="{y(count) + 4}" text-anchor="end">{count}</text>')
    for moment in range(0, seconds + 1, max(1, seconds // 6)):
        parts.append(f'<text x="{x(moment)}" y="{y(0) + 18}" text-anchor="middle">{moment}</text>')
    parts.append(f'<text x="{x(seconds / 2)}" y="{HEIGHT - 8}" text-anchor="middle">seconds</text>')
    parts.append(
        f'<text transform="translate(14 {y(most / 2)}) rotate(-90)" text-anchor="middle">faults found</text>'
    )
    for (name, moments), colour in zip(series.items(), COLOURS, strict=True):
        steps = "".join(f"H{x(moment)}V{y(count)}" for count, moment in enumerate(moments, 1))
        line = f"M{x(0)} {y(0)}{steps}H{x(seconds)}"
        parts.append(f'<path d="{line}" fill="none" stroke="{colour}" stroke-width="2.5"/>')
        label = f"{name}: {len(moments)}"
        parts.append(f'<text x="{x(seconds) + 8}" y="{y(len(moments)) + 4}" fill="{colour}">{label}</text>')
    size = f'viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" font-family="sans-serif" font-size="13"'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {size}>', *parts, "</svg>\n"])
