"""Each public function and class has an example in its docstring, which pytest runs."""

import doctest

import pytest

import vibe_sinter


@pytest.mark.parametrize("name", vibe_sinter.__all__)
def test_a_public_name_has_an_example_that_shows_a_result(name):
    examples = doctest.DocTestParser().get_examples(getattr(vibe_sinter, name).__doc__ or "")
    assert any(name in example.source for example in examples)
    assert any(example.want for example in examples)
    assert not any(example.options.get(doctest.SKIP) for example in examples)
