"""A sweep's results as one HTML page that needs no other file."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files

from daemon.study import figures
from daemon.study.designs import unpack
from daemon.study.failure_map import failure_map
from daemon.study.sweep import Result
from daemon.study.table import Row
from daemon.study.variations import Study

__all__ = ["write_report"]

_MOST_LINES = 16
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


def write_report(study: Study, results: Sequence[Result], table: Sequence[Row]) -> str:
    assets = files(__package__)
    # With no "<" in it, nothing in the data can end its element.
    data = json.dumps([list(table[0]), *(list(row.values()) for row in table)], separators=(",", ":"))
    data = data.replace("<", "\\u003c")
    return "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{escape(study.name)}</title><style>{(assets / 'report.css').read_text('utf-8')}</style>",
            f'</head><body><main><p class="kind">Sheetpath design study</p><h1>{escape(study.name)}</h1>',
            f"<p>Planned for the objective <b>{escape(study.policy.objective)}</b> at effort {study.policy.effort}. "
            "Throughput is sheets a minute from the first feed to the last landing, so a short workload stays below "
            "a machine's rated speed.</p>",
            *_headline(results),
            *_effects(results),
            *_bottlenecks(results),
            *_failures(results),
            "<section><h2>Throughput by variation</h2>",
            '<p class="tools"><label>Filter ',
            '<input id="filter" type="search" placeholder="words, or name=value"></label>',
            '<span id="count" role="status"></span></p><div class="scroll"><table id="variations"></table></div>',
            '<button id="more" type="button">Show more</button>',
            "<noscript>This table needs scripts. The results file beside this page has the same rows.</noscript>",
            f'</section></main><script id="data" type="application/json">{data}</script>',
            f"<script>{(assets / 'report.js').read_text('utf-8')}</script></body></html>\n",
        ]
    )


def _headline(results: Sequence[Result]) -> Iterator[str]:
    rates = [outcome.per_minute for variation, outcome, _ in results if not outcome.reason and not variation.broken]
    cards = [
        (f"{len(results):,}", "variations"),
        (f"{sum(bool(result.outcome.reason) for result in results):,}", "cannot print their work"),
    ]
    if rates:
        cards.append((f"{min(rates):.1f} to {max(rates):.1f}", "sheets a minute, with no module broken"))
    if busiest := figures.bottlenecks(results):
        cards.append((busiest[0].resource, "is the bottleneck most often"))
    yield '<div class="cards">'
    yield from (f"<div><b>{escape(figure)}</b>{label}</div>" for figure, label in cards)
    yield "</div>"


def _effects(results: Sequence[Result]) -> Iterator[str]:
    if not (effects := figures.effects(results)):
        return
    top = max(spread.most for values in effects.values() for spread in values.values()) or 1
    yield "<section><h2>What each choice does to throughput</h2>"
    yield "<p>Sheets a minute, with no module broken. The bar is the mean over all other choices, and the line runs "
    yield 'from the least to the most. Work that cannot be printed counts as 0.</p><div class="panels">'
    for factor, values in effects.items():
        lines = [
            (escape(value), _bar(mean / top, span=(least / top, most / top)), f"{mean:.1f}")
            for value, (least, mean, most) in values.items()
        ]
        yield f"<div><h3>{escape(factor)}</h3>{_table((), lines)}</div>"
    yield "</div></section>"


def _bottlenecks(results: Sequence[Result]) -> Iterator[str]:
    if not (found := figures.bottlenecks(results)):
        return
    total = sum(each.variations for each in found)
    several = len({each.machine for each in found}) > 1
    yield "<section><h2>Bottlenecks</h2><p>The busiest resource of each variation that has no module broken. "
    yield "Load is the share of its capacity that the run takes. Where that is low, travel time limits the rate.</p>"
    lines = [
        (escape(f"{machine}: " * several + resource), _bar(count / total), f"{count:,} of {total:,}", f"{load:.0%}")
        for machine, resource, count, load in found
    ]
    yield _table(("Resource", "", "Busiest in", "Mean load"), lines) + "</section>"


def _failures(results: Sequence[Result]) -> Iterator[str]:
    by_machine = defaultdict(list)
    for result in results:
        by_machine[result.variation.design.machine].append(result)
    for name, own in by_machine.items():
        if not (found := figures.failures(own)):
            continue
        singles = [each for each in found if len(each.modules) == 1]
        fatal = {each.modules[0] for each in singles if each.stops == each.tried}
        sets = [each for each in found if len(each.modules) > 1 and fatal.isdisjoint(each.modules)]
        yield f"<section><h2>What failures cost {escape(name)}</h2>"
        yield "<p>Each run is compared with the same design and work on an intact machine. Work that can no longer be "
        yield "printed counts as a loss of 100%. Sets with a module that stops all work by itself are not listed.</p>"
        if singles:
            design = max((result.variation.design for result in own), key=lambda design: len(design.modules))
            yield f'<div class="map">{failure_map(unpack(design.packed), singles)}</div>'
        yield '<div class="panels wide">'
        for title, listed in (("One module", singles), ("Several modules", sets)):
            lines = [
                (escape(" + ".join(modules)), _bar(loss, "loss"), f"{round(loss * 100)}%", f"{stops:,} of {tried:,}")
                for modules, loss, stops, tried in listed
            ]
            if lines:
                yield f"<div><h3>{title}</h3>{_table(('Broken', '', 'Mean loss', 'Cannot print'), lines)}</div>"
        yield "</div></section>"


def _bar(share: float, kind: str = "", span: tuple[float, float] | None = None) -> str:
    line = f'<u style="left:{span[0]:.1%};right:{1 - span[1]:.1%}"></u>' if span else ""
    return f'<div class="bar {kind}"><i style="width:{max(share, 0):.1%}"></i>{line}</div>'


def _table(heads: Sequence[str], lines: Sequence[Sequence[str]]) -> str:
    """The cells are markup. Lines beyond the first few fold away."""

    def some(part: Iterable[Sequence[str]]) -> str:
        head = "<tr>" + "".join(f"<th>{text}</th>" for text in heads) + "</tr>" if heads else ""
        body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in line) + "</tr>" for line in part)
        return f'<table class="bars">{head}{body}</table>'

    rest = lines[_MOST_LINES:]
    folded = f"<details><summary>{len(rest):,} more</summary>{some(rest)}</details>" if rest else ""
    return some(lines[:_MOST_LINES]) + folded
