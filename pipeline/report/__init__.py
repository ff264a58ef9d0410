"""The pages for those who decide: a report on each series, and an index of them all.

Start at `page.py`, which assembles a report from `data.py` and the templates. `state.py` says
where a series stands now, for every page alike. `charts.py` describes each chart once, and the
template `chart.html` and `figures.py` draw that description as SVG and as PNG.
"""
