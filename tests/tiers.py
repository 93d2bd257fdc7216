"""The usual run of the tests, and the longer one of `--thorough`."""

from hypothesis import settings

USUAL, THOROUGH = 20, 40  # the examples of a property-based test that names no number


def examples(count):
    """Settings for so many examples in a thorough run, and fewer in the usual one."""
    return settings(max_examples=-(-count * settings.default.max_examples // THOROUGH))


def is_thorough(item):
    """Whether the usual run leaves a test out.

    `@pytest.mark.thorough` holds for every case, and `@pytest.mark.thorough(name=[...])` for those
    in which each named parameter has one of its values.
    """
    return any(
        all(item.callspec.params[name] in values for name, values in mark.kwargs.items())
        for mark in item.iter_markers("thorough")
    )
