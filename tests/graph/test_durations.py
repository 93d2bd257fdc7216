import pytest

from gpu_twoc.graph.durations import length_text, seconds_in


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("20s", 20), ("1.5d", 129_600), ("2 Weeks", 1_209_600), ("1h30m", 5_400), ("0.1min", 6)],
)
def test_lengths(text, seconds):
    assert seconds_in("step", text) == seconds


@pytest.mark.parametrize("text", ["", "20", "d", "-1d", "1M", "1y", "1,5d", "1e3s", "1h30"])
def test_what_is_no_length_is_refused_by_name(text):
    with pytest.raises(ValueError, match="latent must be a length of time"):
        seconds_in("latent", text)


def test_lengths_are_written_in_their_largest_whole_unit():
    written = [length_text(seconds) for seconds in (20, 90, 7_200, 604_800, 0.25, 0.0005, 0)]
    assert written == ["20s", "90s", "2h", "7d", "250ms", "0.0005s", "0s"]
