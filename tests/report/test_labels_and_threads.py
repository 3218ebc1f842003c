"""What a report says of its algorithms' labels and of their runtimes."""

from dataclasses import replace

from rgbeval import run
from rgbeval.report.documents import summary_markdown
from rgbeval.report.drawing import Palette, new_figure, picture
from tests.helpers import scenario


def test_runtimes_state_their_threads_and_a_label_may_start_with_an_underscore(monkeypatch):
    monkeypatch.setenv("RGBEVAL_THREADS", "3")
    small = {"centre": [25, 38], "size_km": 60}
    results = run(scenario(realisations=1, region=small, algorithms={"name": "nn"}))
    assert results.record["runtime_threads"] == [3]
    assert "Threads for each runtime: 3." in summary_markdown(results)
    case = replace(results.cases[0], labels={**results.cases[0].labels, "algorithm": "_old"})
    for style in Palette([case]).line, Palette([case]).points:
        figure = new_figure(2, 1)
        figure.add_subplot().plot([0, 1], **style(case))
        picture(figure, "", "")
        assert "_old" in figure.legends[0].get_texts()[0].get_text()
