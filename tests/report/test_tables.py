import re

import numpy as np
import pandas as pd
import pytest

from sparsebook.report import pictures, plots, store, tables
from sparsebook.report.layout import Group, arrange

NAMES = ["None", "NA", "007", "=1+1", "-x", "'quoted", 'a,"b"\nc', "<b>&_%|{}", "é"]


def test_text_and_numbers_survive_csv():
    frame = pd.DataFrame({"name": NAMES, "value": np.r_[np.nan, np.inf, -np.arange(7) / 8]})
    csv = tables.to_csv(frame)
    pd.testing.assert_frame_equal(tables.from_csv(csv, tables.text_columns(frame)), frame)
    assert "\n'=1+1," in csv
    assert "\n=" not in csv


def test_text_stays_text_in_every_format():
    frame = pd.DataFrame({"<i>": ["<b>&_%|{}\\input"]})
    assert "&lt;b&gt;&amp;" in tables.to_html(frame)
    assert "<i>" not in tables.to_html(frame)
    assert r"\&\_\%\textbar{}\{\}\textbackslash{}input" in tables.to_latex(frame, "")
    assert r"\caption{5\% \#1}" in tables.to_latex(frame, "5% #1")
    assert r"&lt;b&gt;&amp;\_%\|" in tables.to_markdown(frame)


def test_numbers_are_shown_briefly():
    frame = pd.DataFrame({"x": [1234567.0, 0.012345, 1e-16, np.nan], "y": [True, False] * 2})
    rows = tables.to_markdown(frame).splitlines()[2:]
    assert rows == ["| 1,234,567 | yes |", "| 0.0123 | no |", "| 1e-16 | yes |", "|  | no |"]


def test_groups_units_and_published_values_are_shown_but_not_stored():
    frame = pd.DataFrame({"a": [0.000542, None], "n": [1, 2], "b": 0.25, "published_a": [0.01, 2]})
    frame = frame.assign(basis="measured", secret=1)
    run = store.Run({"items": []})
    laid_out = arrange(
        frame, Group("Time, ms", {"a": "A", "b": "B", "c": "C"}, 1e3), hide=["secret"]
    )
    table = run.add_table("table", "t", laid_out, "", ())
    assert run.csv["t"] == tables.to_csv(frame)
    header, _, first, second, _, note = tables.to_markdown(table).splitlines()
    assert header == "| Time, ms:<br>A | B | n |"
    assert (first, second) == ("| 0.542 (10) | 250 | 1 |", "| (2,000) | 250 | 2 |")
    assert "measured" in note
    assert re.search(r'colspan="2"[^>]*>Time, ms<', tables.to_html(table))
    assert r"\multicolumn{2}{c}{Time, ms} & \multicolumn{1}{c}{}" in tables.to_latex(table, "")


def test_unavailable_matrices_are_shown_last():
    frame = pd.DataFrame({"matrix": list("abc"), "source": ["unavailable", "file", "collection"]})
    assert [line[2] for line in tables.to_markdown(frame).splitlines()[2:]] == list("bca")


def test_a_performance_profile_counts_failures_against_a_method():
    costs = pd.DataFrame({"a": [1, 4, np.nan, np.nan], "b": [2, 1, 3, np.inf]})
    _, ax = plots.new_figure()
    plots.performance_profile(ax, costs, limit=8)
    a, b = (dict(zip(*line.get_data(), strict=True)) for line in ax.lines)
    assert a == pytest.approx({1: 0.25, 4: 0.5, 8: 0.5})
    assert b == pytest.approx({1: 0.5, 2: 0.75, 8: 0.75})


def test_a_picture_has_the_largest_magnitude_of_each_cell():
    cells = pictures.magnitudes({"A": [[1, -100, 0], [10, 0, 0], [0, 0, 0.1j]]}, bins=2)
    (image,) = pictures.draw(cells, (-2, 2)).axes[0].images
    assert image.get_array().tolist() == [[2, None], [None, -1]]


def test_modelled_points_are_drawn_apart_from_measured_ones():
    _, ax = plots.new_figure()
    plots.curve(ax, [1, 2, 4, 8], [1, 2, 3, 5], ["measured"] * 2 + ["modelled"] * 2)
    measured, modelled = ax.lines
    assert (list(measured.get_xdata()), measured.get_linestyle()) == ([1, 2], "-")
    assert (list(modelled.get_xdata()), modelled.get_linestyle()) == ([2, 4, 8], "--")
    assert modelled.get_markevery() == [False, True, True]


def test_a_title_over_square_axes_stays_inside_the_figure():
    figure, axes = plots.new_figure(1, 2, size=(4.2, 4.4))
    for ax in axes:
        ax.scatter(range(16), range(16), label="entries")
        ax.set(aspect="equal", title="title", xlabel="column", ylabel="row")
    plots.shared_legend(axes[0], 1)
    plots.render(figure, "png")
    assert figure.get_tightbbox().y1 <= figure.get_figheight()
