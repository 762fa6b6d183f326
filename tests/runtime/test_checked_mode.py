"""The mode that checks every access to an array."""

from support.references import run_python


def test_the_checked_mode_catches_stray_accesses():
    program = """
    import numpy as np, pytest
    from toepfast._vectors import blas1
    memory = np.ones(2**17)
    for call in (
        lambda: blas1.dot(memory[:32], memory[:31]),
        lambda: blas1.dot(memory[:33], memory[:32]),
        lambda: blas1.scale(np.ones(32), 2.0, memory[:15]),
        lambda: blas1.dot(memory[:32], memory[:3]),
        lambda: blas1.orthogonalize(memory[64:], -1, 1, np.ones(32), np.ones(3)),
    ):
        with pytest.raises(IndexError, match="out of bounds"):
            call()
    memory[:15] = 1  # `scale` was free to write here, and nowhere else
    print(blas1.dot(memory, memory))
    """
    assert run_python(program, TOEPFAST_CHECK_BOUNDS="1") == "131072.0"
