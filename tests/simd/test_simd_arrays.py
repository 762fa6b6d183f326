"""Loads and stores of the kernel language, through arrays and views, against NumPy's indexing."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.references import normal

from toepfast._runtime.cpu import WIDTH
from toepfast._simd.arrays import (
    SPAN,
    Array,
    ComplexVectors,
    IndexArray,
    Padded,
    Span,
    TaskShare,
    either,
    on_stack,
    spans,
)
from toepfast._simd.control import Index, loop
from toepfast._simd.staging import kernel
from toepfast._simd.values import Real
from toepfast._simd.views import AlternatingView, ComplexView, DigitReversedView, RealView

layouts = pytest.mark.parametrize("batched", [False, True], ids=["single", "batched"])


def entries(n, batched):
    """Spans that cover n entries in either layout."""
    return TaskShare(Index.of(0), Index.of(1), batched).spans(n)


def sequences(rng, n, batched):
    """Entry k of sequence s is at [k, s]."""
    return normal(rng, (n, WIDTH if batched else 1))


def test_spans_cover_every_size_and_nothing_beyond(rng, dtype):
    @kernel
    def add_to(x: Array, out: Array) -> None:
        for i in spans(x.size):
            out[i] = out[i] + x[i]

    for n in range(2 * SPAN + 2):
        x, out = normal(rng, n + 1, dtype), np.zeros(n + 1, dtype)
        add_to(x[:n], out)
        assert_array_equal(out, [*x[:n], 0])


def test_sections_doubles_and_the_stack(rng, dtype):
    @kernel
    def copy_section(x: Array, start: Index, size: Index, out: Array) -> None:
        stack = on_stack(3, x.is_complex).section(0, size)
        for k in loop(0, size):
            stack[k] = x.section(start, size)[k]
        for i in spans(stack.doubles().size):
            out[i] = stack.doubles()[i]

    x = normal(rng, 9, dtype)
    out = np.empty(3, dtype)
    copy_section(x, 4, 3, out.view(float))
    assert_array_equal(out, x[4:7])


def test_either_chooses_the_data_and_the_size():
    @kernel
    def last_entry(k: Index, x: Array, y: Array) -> Real:
        chosen = either(k > 0, x, y)
        return chosen[chosen.size - 1]

    assert [last_entry(k, np.arange(3.0), np.arange(7.0)) for k in (1, 0)] == [2, 6]


def test_padded_reads_zeros_and_discards_writes(rng, dtype):
    size = 4 * WIDTH

    @kernel
    def resize(x: Array, out: Array) -> None:
        source, target = Padded(x), Padded(out)
        source.read_edge()
        columns, copy = (2, Index.of(2 * WIDTH), Index.of(0), Index.of(2)), on_stack(size, x.is_complex)
        for column, rows in source.columns(*columns):
            for k, row in enumerate(rows):
                copy[Span((column + 2 * k) * WIDTH)] = row[Span(0)]
        for column, rows in target.columns(*columns):
            for k, row in enumerate(rows):
                row[Span(0)] = copy[Span((column + 2 * k) * WIDTH)]
        target.write_edge()

    x = normal(rng, size, dtype)
    for n in range(2 * WIDTH + 2):
        for m in range(3 * WIDTH):
            out = np.full(size, 7, dtype)
            resize(x[:n], out[:m])
            assert_array_equal(out, [*np.pad(x[:n], (0, size))[:m], *[7] * (size - m)])


def test_complex_vectors_hold_real_parts_and_then_imaginary_parts(rng):
    @kernel
    def there_and_back(z: Array, work: Array, out: Array) -> None:
        vectors = ComplexVectors(work)
        for k in loop(0, vectors.size):
            vectors[k] = z[Span(k * WIDTH)]
            out[Span(k * WIDTH)] = vectors[k]

    z = normal(rng, (3, WIDTH), complex)
    work, out = np.empty((3, 2, WIDTH)), np.empty_like(z)
    there_and_back(z, work, out)
    assert_array_equal(work, np.stack([z.real, z.imag], axis=1))
    assert_array_equal(out, z)


@layouts
def test_reversed_views(rng, batched):
    @kernel
    def reverse(x: Array, n: Index, loaded: Array, stored: Array, twice: Array) -> None:
        view = RealView(x, batched)
        for k in entries(n, batched):
            RealView(loaded, batched)[k] = view.backwards(n - 1)[k]
            RealView(stored, batched).backwards(n - 1)[k] = view[k]
            RealView(twice, batched)[k] = view.backwards(n + 1).backwards(n - 1)[k]

    n = 2 * WIDTH + 1
    x = sequences(rng, n + 2, batched)
    loaded, stored, twice = np.empty((3, *x[:n].shape))
    reverse(x, n, loaded, stored, twice)
    assert_array_equal(loaded, x[:n][::-1])
    assert_array_equal(stored, x[:n][::-1])
    assert_array_equal(twice, x[2:])


@layouts
def test_views_deinterleave_interleave_and_gather(rng, batched):
    @kernel
    def move(x: Array, n: Index, places: IndexArray, parts: Array, swapped: Array, gathered: Array) -> None:
        view = RealView(x, batched)
        for k in entries(n, batched):
            values = view.deinterleave(k, 4)
            for j, value in enumerate(values):
                RealView(parts, batched)[k + j * n] = value
            RealView(swapped, batched).interleave(k, values[::-1])
            RealView(gathered, batched)[k] = view.gather(places, k)

    n = 2 * WIDTH + 1
    x, places = sequences(rng, 4 * n, batched), rng.integers(4 * n, size=n)
    parts, swapped, gathered = np.empty((3, *x.shape))
    move(x, n, places, parts, swapped, gathered)
    assert_array_equal(parts, np.concatenate([x[j::4] for j in range(4)]))
    assert_array_equal(swapped, x[np.arange(4 * n) ^ 3])
    assert_array_equal(gathered[:n], x[places])


@layouts
def test_a_digit_reversed_view_reads_in_natural_order(rng, batched):
    @kernel
    def read(work: Array, places: IndexArray, n: Index, out: Array, following: Array) -> None:
        view = DigitReversedView(RealView(work, batched), places)
        for k in entries(n, batched):
            RealView(out, batched)[k] = view[k]
            RealView(following, batched)[k] = view.after(k)

    work, places = normal(rng, (5, 2, WIDTH)), rng.permutation(5)
    expected = work[places, 0] if batched else work[places, 0].ravel()
    n = len(expected) - 1
    out, following = np.empty((2, *expected[:n].shape))
    read(work, places, n, out, following)
    assert_array_equal(out, expected[:-1])
    assert_array_equal(following, expected[1:])


def test_a_complex_view_writes_alternating_parts(rng):
    @kernel
    def write(re: Array, im: Array, n: Index, work: Array) -> None:
        source = ComplexView(RealView(re, batched=True), RealView(im, batched=True))
        parts = (AlternatingView(work.section(start, work.size), batched=True) for start in (0, WIDTH))
        target = ComplexView(*parts)
        for k in loop(0, n):
            target.backwards(n - 1)[k] = source[k]

    re, im = normal(rng, (2, 3, WIDTH))
    work = np.empty((3, 2, WIDTH))
    write(re, im, 3, work)
    assert_array_equal(work, np.stack([re, im], axis=1)[::-1])
