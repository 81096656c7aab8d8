"""How far `identify` can be trusted on logs of machines at work. `-s` prints docs/accuracy.md's figures."""

import numpy as np
import working_logs
from plants import identify, write_table

# None of these seeds was looked at while the method was made.
SEEDS = range(6000, 6200)


def test_what_is_called_determined_is_right_and_rich_logs_are_called_so(cli, tmp_path):
    covered, rich, worst = [], [], 0
    for seed in SEEDS:
        log = working_logs.make(seed)
        result = identify(cli, write_table(tmp_path / "log.csv", log.rows, "t,u,y"), "--time", "t")
        rich += [result["determined"]] * log.is_rich
        if not result["determined"]:
            assert (result["pid"], result["resonances"]) == (None, [])
            continue
        gain = [result[key] for key in ("slope", "slope_standard_error")]
        gain = gain if log.is_position else result["dc_gain"] + result["dc_gain_standard_error"]
        lag = [max(result["time_constants"], default=None), result["time_constant_standard_error"]]
        (found, errors), truth = np.array([gain, lag], float).T, [log.gain, log.lag]
        assert (np.abs(found / truth - 1) < 0.5).all(), (seed, log.words)
        covered.append((np.abs(found - truth) <= 2 * errors).all())
        worst = max(worst, *np.abs(found / truth - 1))
    print(f"determined {len(covered)}, covered {sum(covered)}, worst {worst:.0%}; rich {sum(rich)} of {len(rich)}")
    assert (np.mean(covered) >= 0.9, np.mean(rich) >= 0.9) == (True, True)
