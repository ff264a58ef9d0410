"""Every text that a report can show, found as Babel finds it."""

from babel.messages.extract import extract_from_dir

from betaarma_core.forecasters.members import recipes
from pipeline.methods import METHODS
from pipeline.settings import load_settings
from pipeline.validation.observations import EXPECTATIONS, YOUR_SUITE
from tests.data import ROOT


def report_messages():
    kinds = [("**.py", "python"), ("**.html", "jinja2.ext:babel_extract")]
    options = {"**.html": {"silent": "false"}}
    found = extract_from_dir(ROOT / "pipeline" / "report", kinds, options, {"t": None})
    (bundled,) = load_settings().series
    names = [
        bundled.title,
        bundled.unit_label,
        *bundled.band_limits,
        *(scenario.name for scenario in bundled.scenarios),
        type(bundled).model_fields["top_band"].default,
        *(method.label for method in METHODS.values()),
        *(recipe.name.replace("_", " ") for recipe in recipes(12)),
        *EXPECTATIONS.values(),
        YOUR_SUITE,
        *("percent", "fraction", "units", "precision"),
    ]
    return list(dict.fromkeys([*(message for _, _, message, _, _ in found), *names]))
