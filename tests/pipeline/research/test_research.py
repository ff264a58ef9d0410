import pytest

from pipeline.research import study
from tests.data import reservoir, sample
from tests.pipeline.project import Project, betaarma

pytestmark = pytest.mark.plots

SMALL = ["study", "-R", 50, "-B", 20, "--scenarios", "iii", "--methods", "qbeta,predictive"]
RESULTS = "FROM study_results ORDER BY ALL"


def test_an_interrupted_study_resumes_with_the_same_result(project, tmp_path, monkeypatch):
    real, started = study.run_chunk, []

    def failing_once(chunk):
        started.append(chunk.replications.start)
        if started == [0, 20]:
            raise OSError("interrupted")
        return real(chunk)

    assert betaarma(*SMALL, "--home", tmp_path / "home").status == 0
    monkeypatch.setattr(study, "run_chunk", failing_once)
    assert [betaarma(*SMALL, "--home", project.home.root).status for _ in range(2)] == [1, 0]
    assert started == [0, 20, 20, 40]
    assert project.sql(RESULTS) == Project(tmp_path).sql(RESULTS)
    [(n, coverage, error, paper)] = project.sql(
        "SELECT n, coverage, coverage_se, paper_coverage FROM study_results "
        "WHERE method = 'qbeta' AND horizon = 1"
    )
    assert error == pytest.approx((coverage * (1 - coverage) / (n - 1)) ** 0.5)
    assert n == 50 and 0.85 < paper < 0.95
    assert project.value("SELECT count(*) FROM observations") == 40
    assert len(list(project.home.root.glob("studies/*/scenario*.png"))) == 1


def test_ones_own_scenario_is_not_set_beside_the_paper(tmp_path):
    (file := tmp_path / "own.toml").write_text('[[scenario]]\nname = "I"\nar = [0.5]\nhorizon = 2')
    assert (
        betaarma("study", "--file", file, "-R", 3, "-B", 20, "--home", tmp_path / "home").status
        == 0
    )
    counts = Project(tmp_path).sql("SELECT count(*), count(paper_coverage) FROM study_results")
    assert counts == [(7 * 3, 0)]


@pytest.mark.parametrize(
    "ar, status, words", [(0.9, 0, "rests on as few as"), (1.5, 1, "In scenario near: qbeta")]
)
def test_series_that_collapse_are_counted(ar, status, words, tmp_path):
    file = tmp_path / "own.toml"
    file.write_text(f'[[scenario]]\nname = "near"\nar = [{ar}]\nprecision = 35')
    outcome = betaarma("study", "--file", file, "-R", 30, "--methods", "qbeta", "--home", tmp_path)
    assert outcome.status == status and words in outcome.err and "collapsed" in outcome.err


def test_case_study_on_any_file(tmp_path):
    reservoir(60).to_csv(file := tmp_path / "lake.csv")
    status, out, _ = betaarma("case-study", file, "--max-order", 2, "--home", tmp_path)
    assert status == 0
    for expected in ("Best orders up to (2, 2)", "Ljung-Box", "CWC κ=10", "\n5000 ", "\narma "):
        assert expected in out
    written = {path.name for path in (tmp_path / "case_studies" / "lake").iterdir()}
    assert written == {"case_study.html", "series.png", "diagnostics.png", "intervals.png"}


def test_case_study_on_the_papers_series(tmp_path):
    file = sample("samples/paper_series.csv")
    out = betaarma("case-study", file, "--order", 4, 0, "--home", tmp_path).out
    for figure in ("248.662", "0.3243", "0.5304", "0.0537", "-0.8578"):
        assert figure in out
