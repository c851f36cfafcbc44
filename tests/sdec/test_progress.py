"""What is shown during a wait."""

import time

from sdec.support import progress


def shown_in_time(capsys, words):
    text, deadline = "", time.monotonic() + 60
    while words not in text and time.monotonic() < deadline:
        time.sleep(0.01)
        text += capsys.readouterr().err
    return words in text


def test_a_wait_is_named_before_any_share_is_known_and_then_wiped(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0.01)
    with progress.reporting(True, 4, "compiling the model") as tell:
        assert shown_in_time(capsys, "compiling the model")
        tell(1)
        assert "working  25%" in capsys.readouterr().err
    assert capsys.readouterr().err.strip() == ""


def test_nothing_is_shown_for_quick_work_or_outside_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 60)
    with progress.reporting(True, 1, "compiling the model") as tell:
        tell(1)
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    with progress.waiting("analysing the model"):
        time.sleep(0.05)
    assert capsys.readouterr().err == ""
