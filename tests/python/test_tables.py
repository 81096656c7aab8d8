"""Tables as people save them give the clean file's result, or a message that names the line."""

import datetime

import pytest
from plants import identify, record, theta, write_table

ROWS = [(k / 50, u, y) for k, (u, y) in enumerate(record(300).tolist())]
START = datetime.datetime(2024, 1, 31, 23, 59, 57)


def table(header="t,u,y", row="{t},{u},{y}", end="\n"):
    def line(t, u, y):
        when = START + datetime.timedelta(seconds=t)
        return row.format(t=t, u=u, y=y, ms=round(t * 1000), ns=1_700_000_000 * 10**9 + round(t * 1e9), when=when)

    return end.join([*([header] if header else []), *(line(*values) for values in ROWS), ""])


def run(cli, tmp_path, content, *options, **how):
    file = tmp_path / "table.txt"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    if "status" in how:
        return cli("identify", file, "--input", "u", "--output", "y", *options, **how).stderr
    return identify(cli, file, "--orders", "2,2,2", *options, **how)


SAME = {
    "semicolons and decimal commas": table("t;u;y", "{t};{u};{y}").replace(".", ","),
    "quoted decimal commas": table(row='"{t}","{u}","{y}"').replace(".", ","),
    "tabs": table("t\tu\ty", "{t}\t{u}\t{y}"),
    "aligned": table("  t       u       y", "{t:8} {u:12} {y:12}"),
    "commented header": table("# logged today\n# t, u, y"),
    "title": table("Motor test, run 3\n\nt,u,y"),
    "a dated title": table("2024-01-31,10:00:00\nt,u,y"),
    "minutes and seconds": table(row="00:{t:05.2f},{u},{y}"),
    "padded title and units": table("Motor test,,\nt,u,y\ns,V,rpm"),
    "byte-order mark": "\ufeff" + table(),
    "UTF-16": table(end="\r\n").encode("utf-16"),
    "code page": table("Essai à 20 °C\nt,u,y").encode("cp1252"),
    "old Mac line ends": table(end="\r"),
    "empty rows": table(end="\n,,\n\n"),
    "trailing separators": table("t,u,y,", "{t},{u},{y},"),
    "a column of words": table("t,note,u,y", '{t},"so, ""far""\nfine",{u},{y}'),
    "milliseconds": table("t,u,y\nms,,", "{ms},{u},{y}").replace("ms,,", "ms,V,V"),
    "nanoseconds since 1970": table(row="{ns},{u},{y}"),
    "ISO dates": table(row="{when:%Y-%m-%dT%H:%M:%S.%f}Z,{u},{y}"),
    "local dates": table(row="{when:%d/%m/%Y %H:%M:%S.%f},{u},{y}"),
    "times of day": table(row="{when:%H:%M:%S.%f},{u},{y}"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_each_form_gives_the_clean_result(cli, tmp_path, content):
    clean, found = (run(cli, tmp_path, text, "--time", "t") for text in (table(), content))
    assert (found["samples"], found["sample_time"]) == (300, 0.02)
    assert list(theta(found)) == list(theta(clean))


@pytest.mark.parametrize("row", ["{t},{u},,\n{t},,{y},\n{t},,,7", "{t},,{y},\n{t},{u},,"])
def test_plotjuggler_rows_fill_only_some_columns(cli, tmp_path, row):
    found = run(cli, tmp_path, table("__time,/cmd/data,/odom/x,/other", row), u="/cmd/data", y="/odom/x")
    assert (list(theta(found)), found["sample_time"]) == (list(theta(run(cli, tmp_path, table()))), 0.02)


def test_no_header_and_empty_cells(cli, tmp_path):
    lines = table(header="").splitlines()
    lines[100], lines[200] = "2.0,0.5,", "4.0,,NaN"
    found = run(cli, tmp_path, "\n".join(lines), u="2", y="3")
    assert (found["samples"], found["missing"]) == (300, 2)


def test_gaps_jitter_windows_and_a_fixed_rate(cli, tmp_path):
    lines = table().splitlines()
    found = run(cli, tmp_path, "\n".join(lines[:100] + lines[103:]), "--time", "t")
    assert (found["samples"], found["gaps"], found["jitter"], found["sample_time"]) == (297, 1, 0, 0.02)
    assert run(cli, tmp_path, table(), "--time", "t", "--from", "1", "--to", "3.01")["samples"] == 101
    found = run(cli, tmp_path, table(), "--time", "t", "--rate", "25")
    assert (found["samples"], found["sample_time"]) == (150, 0.04)


def test_resampling_at_the_tables_own_rate_changes_nothing(cli, tmp_path):
    resampled = run(cli, tmp_path, table(), "--time", "t", "--rate", "50")
    assert list(theta(resampled)) == list(theta(run(cli, tmp_path, table())))


def test_absent_rows_are_as_missing_ones_when_orders_are_chosen(cli, tmp_path):
    rows = [(k / 50, u, y) for k, (u, y) in enumerate(record(3000, noise=0.1)) if k % 10 != 9]
    found = identify(cli, write_table(tmp_path / "gaps.csv", rows, "t,u,y"), "--time", "t")
    assert found["dc_gain"][0] == pytest.approx(7.5, rel=0.05)
    assert found["orders"]["na"] <= 3


def test_whole_milliseconds_with_no_unit_are_doubted(cli, tmp_path):
    content = table(row="{ms},{u},{y}")
    assert "--time-unit" in run(cli, tmp_path, content, "--time", "t")["warnings"][0]
    assert run(cli, tmp_path, content, "--time", "t", "--time-unit", "ms")["sample_time"] == 0.02


REFUSED = {
    "a spreadsheet error": (table() + "#DIV/0!,1,2\n", "line 302, column 1"),
    "a bad first row": (table("t,u,y\n0,ERR,1"), "line 2, column 2"),
    "a header one short": (table("u\ty", "{t}\t{u}\t{y}"), "line 1 has 2 names"),
    "a word": (table() + "6.0,1.0,oops\n", 'line 302, column 3: "oops" is not a number'),
    "an extra cell": (table() + "6.0,1,5,2.0\n", "line 302 has 4 cells"),
    "a missing cell between spaces": (table("t u y", "{t} {u} {y}") + "6 1\n7 1 1\n", "line 302 has fewer"),
    "commas for everything": (table().replace(".", ","), "line 1 names 3 columns"),
    "thousands or a fraction": (
        "t;u;y\n" + "".join(f"{k};{k % 3};{990 + k:,}\n" for k in range(40)),
        "line 12, column 3",
    ),
    "mixed marks": (table("t;u;y", "{t};{u};{y}") + "6;1,5;2\n", "line 302, column 2"),
    "time running backwards": (table() + "1.0,1.0,1.0\n", "line 302, column 1: time runs backwards"),
    "day or month first": ("t,u,y\n01/02/2024,1,2\n01/03/2024,2,3\n", "line 3, column 1"),
    "a doubled name": (table("t,y,y"), 'both named "y"'),
    "an open quote": (table() + '6.0,"1.0,1.0\n', "line 302 opens a quote"),
    "a long line": (table() + "1" * 2_000_000, "line 302 is over 1 MB"),
    "a workbook": (b"PK\x03\x04" + bytes(range(1, 200)), "save the sheet as CSV"),
    "nothing": ("", "no rows"),
    "only a header": ("t,u,y\n", "no row of numbers"),
}


@pytest.mark.parametrize(("content", "words"), REFUSED.values(), ids=REFUSED)
def test_what_is_ambiguous_or_broken_is_refused_by_line(cli, tmp_path, content, words):
    assert words in run(cli, tmp_path, content, "--time", "t", status=2)


def test_signals_lists_the_columns(cli):
    assert cli("signals", "-", stdin=table().encode()).stdout.split("\n")[1].split()[:4] == ["2", "u", "starts", "at"]
