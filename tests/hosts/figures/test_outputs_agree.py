"""The same captures give the same figures in the report and in every other output."""

import shutil

import pytest
from clickhouse import clickhouse_fixture, needs_clickhouse, rounded_down  # noqa: F401
from figure_captures import RECORDED, SCENES, write
from figure_outputs import OUTPUTS, TROUBLES, Trial, from_clickhouse, from_report
from packets import ACK, PSH
from postgresql import cluster  # noqa: F401
from reports import OURS, check_exports_agree, ipfix, report
from tools import CORPUS, ROOT, needs_corpus, run
from wireshark import wireshark_fixture  # noqa: F401

WEB = "198.51.100.1:80"


def expectation(name, value):
    if not isinstance(value, (int, float)) or isinstance(value, bool):
        return value
    return pytest.approx(value, abs=1 if name.endswith("_us") else 0.006)


def check_agreement(trial, output):
    check_figures(from_report(trial), OUTPUTS[output](trial))


def check_figures(expected, found):
    assert found.keys() == expected.keys()
    for service, figures in found.items():
        assert len(figures) > 5
        if expected[service]["is accept-queue"]:
            # Only the whole service shows that the queue is why the others waited too.
            figures.pop("has slow answers", None)
        assert figures == {name: expectation(name, expected[service][name]) for name in figures}


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize("scene", SCENES)
def test_our_captures(scene, output, tmp_path, cluster, wireshark):  # noqa: F811
    check_agreement(Trial(write(scene, tmp_path), tmp_path, cluster, wireshark), output)


@needs_corpus
@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize("name", RECORDED)
def test_recorded_captures(name, output, tmp_path, cluster, wireshark):  # noqa: F811
    check_agreement(Trial(CORPUS / name, tmp_path, cluster, wireshark), output)


@needs_clickhouse
@pytest.mark.parametrize("recorded", [False, pytest.param(True, marks=needs_corpus)],
                         ids=["ours", "recorded"])
def test_captures_in_clickhouse(recorded, tmp_path, clickhouse):
    captures = [CORPUS / name for name in RECORDED] if recorded else [
        write(scene, tmp_path).rename(tmp_path / f"{scene}.pcap") for scene in SCENES]
    for capture, found in zip(captures, from_clickhouse(clickhouse, captures, tmp_path)):
        print(capture.name)
        expected = from_report(Trial(capture, tmp_path, None, None))
        for figures in expected.values():
            for median in "server_leg_us", "slowest_answer_us":
                figures[median] = rounded_down(figures[median])
        check_figures(expected, found)


@pytest.mark.parametrize("scene", SCENES)
def test_the_report_that_they_are_held_to_is_right(scene, tmp_path):
    capture = write(scene, tmp_path)
    figures = from_report(Trial(capture, tmp_path, None, None))[WEB]
    assert {kind for kind in TROUBLES if figures[f"is {kind}"]} == SCENES[scene][1]
    check_exports_agree(capture, tmp_path)


@pytest.mark.parametrize("scene, side, lost, sent", [
    ("upload", "client", 4, 44), ("upload among empty connections", "client", 4, 44),
    ("download", "server", 4, 200), ("download joined by offload", "server", 4, 776),
    ("download and one repeated request", "server", 4, 201)])
def test_loss_is_a_share_of_data_segments(scene, side, lost, sent, tmp_path):
    figures = from_report(Trial(write(scene, tmp_path), tmp_path, None, None))[WEB]
    assert figures[f"{side}_side_loss_percent"] == pytest.approx(100 * lost / sent, abs=0.001)


@pytest.mark.parametrize("new_records, percent", [(0, 100 * 3 / 160), (1, 100 * 4 / 160)],
                         ids=["alone", "beside a new one"])
def test_packets_stand_in_for_an_old_records_data_segments(new_records, percent, tmp_path):
    """Of two old connections, one had no payload. It counts only where nothing is newer."""
    fields = [(7, 2), (11, 2), (OURS | 34, 1), (OURS | 35, 4), (6, 2), (2, 8), (OURS | 9, 4)]
    exports = [ipfix(tmp_path, fields, [(1, 2, 40001, 80, 3, 900, PSH | ACK, 150, 3),
                                        (1, 2, 40002, 80, 3, 900, ACK, 10, 0)], "old.ipfix"),
               ipfix(tmp_path, [*fields, (OURS | 55, 4), (OURS | 60, 4)],
                     [(1, 2, 40003, 80, 3, 900, PSH | ACK, 500, 2, 10, 1)], "new.ipfix")]
    (service,) = report("--health", *exports[:1 + new_records])
    assert service["server_side_loss_percent"] == percent


def test_the_derived_files_are_up_to_date():
    run(ROOT / "scripts/derive.py", "--check")


def test_a_changed_threshold_reaches_the_derived_files(tmp_path):
    for folder in "common", "scripts", "plugins", "dissectors":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    home = tmp_path / "common/flow/thresholds.h"
    home.write_text(home.read_text().replace("trouble_loss, 1,", "trouble_loss, 7,")
                    .replace("flood_share, 40,", "flood_share, 41,"))
    outdated = run(tmp_path / "scripts/derive.py", "--check", status=1).stdout
    run(tmp_path / "scripts/derive.py")
    for path, text in {"plugins/pmacct/sql/views.sql": "('syn-flood-share', 41)",
                       "plugins/clickhouse/views.sql": "('syn-flood-share', 41)",
                       "plugins/prometheus/tcpbits-rules.yml": ">= 0.07",
                       "dissectors/profile/dfilter_buttons": "client_side >= 7"}.items():
        assert path in outdated and text in (tmp_path / path).read_text()
