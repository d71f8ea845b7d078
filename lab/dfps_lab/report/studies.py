"""The report's sections on experiments."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from dfps_lab.report.chart import Palette, as_estimate, draw_chart
from dfps_lab.report.markup import Html, badge, join, table, tag
from dfps_lab.studies.conclusion import Conclusion, verdict
from dfps_lab.studies.findings import Chart, Table
from dfps_lab.studies.parking.systems import CLOSE_ENOUGH, SHARE_SLACK

_HOW_TO_READ = (
    "Figures are means over seeds. Bands, whiskers and ± give 95% intervals, and comparisons pair "
    "runs by seed. Verdicts are worked out from the runs. In the parking experiments, an effect "
    f"reproduces if ours is at least {CLOSE_ENOUGH:.0%} of the size that the paper states, "
    f"and a share of drivers if it is at most {SHARE_SLACK * 100:.0f} points short."
)


def studies_sections(conclusions: Sequence[Conclusion]) -> Html:
    if not conclusions:
        return Html()
    ordered = sorted(enumerate(conclusions), key=lambda pair: _first(conclusions, pair[1]))
    parts = [tag("h2", "Experiments"), tag("p", _HOW_TO_READ), _overview(ordered)]
    palette = Palette()
    for title, group in groupby(ordered, key=lambda pair: pair[1].title):
        parts.append(tag("h2", title))
        parts += [tag("section", *_study(c, f"s{n}", palette), id=f"s{n}") for n, c in group]
    return join(parts)


def _first(conclusions: Sequence[Conclusion], like: Conclusion) -> int:
    return next(n for n, each in enumerate(conclusions) if each.title == like.title)


def _overview(ordered: Sequence[tuple[int, Conclusion]]) -> Html:
    rows = []
    for number, each in ordered:
        counts = Counter((verdict(claim), claim.holds) for claim in each.claims)
        badges = [badge(f"{text}: {count}", holds) for (text, holds), count in counts.items()]
        badges += [badge("broken promises", False)] * bool(each.broken)
        link = tag("a", each.title, href=f"#s{number}")
        rows.append(
            {"experiment": link, "setting": each.setting, "size": each.size, "claims": join(badges)}
        )
    return table(rows)


def _study(conclusion: Conclusion, prefix: str, palette: Palette) -> Iterator[Html]:
    if conclusion.setting:
        yield tag("h3", conclusion.setting)
    yield tag("p", conclusion.size, class_="note")
    if not conclusion.runs:
        yield tag("p", "No seed has finished. Run the same command again to resume.")
    if conclusion.broken:
        yield tag("p", badge(f"{conclusion.broken} of these runs broke a promise", False))
    if conclusion.claims:
        rows = [
            {
                "claim": claim.text,
                "source": claim.source,
                "stated": claim.stated,
                "ours": claim.ours,
                "verdict": badge(verdict(claim), claim.holds),
            }
            for claim in conclusion.claims
        ]
        yield table(rows)
    for number, finding in enumerate(conclusion.findings):
        if isinstance(finding, Chart):
            yield _figure(finding, f"{prefix}c{number}", palette)
        elif isinstance(finding, Table):
            yield tag("h4", finding.title)
            yield table(finding.rows)
            yield tag("p", finding.note, class_="note")


def _figure(chart: Chart, prefix: str, palette: Palette) -> Html:
    rows: dict[object, dict[str, object]] = {}
    for series in chart.series:
        for x, y in series.points:
            row = rows.setdefault(x, {chart.x_label or "name": x})
            row[series.label or chart.y_label] = as_estimate(y)
    beside = [tag("p", tag("b", "In the paper"), " ", chart.paper, class_="paper")] * bool(
        chart.paper
    )
    beside += [tag("p", chart.note, class_="note")] * bool(chart.note)
    drawing = tag("div", draw_chart(chart, prefix, palette), role="img", aria_label=chart.title)
    return tag(
        "figure",
        tag("figcaption", tag("h4", chart.title)),
        tag("div", drawing, tag("aside", *beside), class_="pair"),
        tag("details", tag("summary", "The numbers"), table(list(rows.values()))),
    )


def studies_records(conclusions: Sequence[Conclusion]) -> Iterator[dict[str, object]]:
    """For the CSV: each claim, each point of a chart, and each run."""
    for each in conclusions:
        study = each.study
        place = {"experiment": study.experiment, "city": study.city, "traffic": study.traffic}
        for claim in each.claims:
            said = {"source": claim.source, "stated": claim.stated, "ours": claim.ours}
            yield {"kind": "claim", **place, "title": claim.text, **said, "verdict": verdict(claim)}
        for chart in (finding for finding in each.findings if isinstance(finding, Chart)):
            for series in chart.series:
                for x, y in series.points:
                    point = as_estimate(y)
                    yield {
                        "kind": "point",
                        **place,
                        "title": chart.title,
                        "series": series.label,
                        "x": x,
                        "mean": None if math.isnan(point.mean) else point.mean,
                        "margin_95": point.margin,
                    }
        for run in each.runs:
            numbers = {k: v for k, v in run.result.items() if isinstance(v, int | float)}
            yield {**numbers, **run.case, "kind": "run", **place, "seed": run.seed}
