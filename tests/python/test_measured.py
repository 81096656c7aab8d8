"""The measured records, read as they are."""

import json

import numpy as np
from plants import identify, read_trace


def ratios_to_rls(cli, data, trace, given_orders):
    for entry in json.loads((data / "baselines.json").read_text()).values():
        orders = ["--orders", f"{entry['na']},{entry['nb']},{entry['nc']}", "--delay", entry["delay"]]
        options = ["--trace", trace, *(orders if given_orders else [])]
        assert (
            identify(cli, data / entry["file"], *options, u=entry["inputs"], y=entry["output"])["samples"]
            == entry["samples"]
        )
        rows = read_trace(trace)
        yield np.sqrt(np.mean((rows["y"] - rows["prediction"])[entry["samples"] // 2 :] ** 2)) / entry["rls"]


def test_one_step_errors_beat_online_least_squares(cli, data, tmp_path):
    given, chosen = (np.array(list(ratios_to_rls(cli, data, tmp_path / "trace.csv", flag))) for flag in (True, False))
    assert np.exp(np.log(given).mean()) <= 0.85
    assert given.max() <= 1.10
    assert np.median(chosen / given) <= 1
    assert np.log(chosen / given).mean() <= 0


def test_a_constant_input_is_said_to_determine_nothing(cli, data):
    result = identify(cli, data / "records/air_flow_step/Flujo_delta_60a80.csv", "--to", "455", u="2", y="3")
    assert (result["determined"], result["dc_gain"], result["standard_errors"]["b"][0][0]) == (False, [None], None)
    assert "never changes" in result["warnings"][0]
