"""What the project keeps of the Azure trace is what the trace gives."""

import llm
import pandas as pd
import pytest
from known_logs import real
from readalong.output import markdown_table, text_rows

import multistage as ms
from tools import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:in reading the log")


@pytest.mark.parametrize("service", ["code", "conv"])
def test_generated_llm_requests_follow_their_model(service):
    model = ms.load_job(llm.FOLDER / f"{service}.toml")
    log = ms.read_log(llm.requests(service, 50_000, seed=1), stages=llm.COLUMNS)
    expected = ms.mean_response_time(model, 0.8, policy="fcfs")
    assert ms.mean_response_time(ms.fit(log, by="ContextTokens"), 0.8, policy="fcfs") == pytest.approx(
        expected, rel=0.03
    )


@pytest.mark.parametrize("service", ["code", "conv"])
def test_the_llm_models_are_what_refitting_gives(service, tmp_path):
    llm.refit(real(f"AzureLLMInferenceTrace_{service}.csv"), tmp_path / "model.toml")
    assert (tmp_path / "model.toml").read_bytes() == (llm.FOLDER / f"{service}.toml").read_bytes()


def test_the_results_are_what_measuring_gives(tmp_path):
    llm.measure(real("AzureLLMInferenceTrace_code.csv").parent, tmp_path / "results.csv")
    fresh, kept = (pd.read_csv(folder / "results.csv", comment="#") for folder in (tmp_path, llm.FOLDER))
    pd.testing.assert_frame_equal(fresh, kept, atol=0.002)


@pytest.mark.parametrize("table", [llm.stages_table, llm.advice_table])
def test_the_manual_shows_the_kept_results(table):
    text = markdown_table([list(table()), *text_rows(table(), 3)])
    assert text in (ROOT / "docs" / "report.md").read_text(encoding="utf-8"), f"it should hold:\n{text}"
