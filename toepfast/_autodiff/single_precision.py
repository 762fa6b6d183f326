"""The one warning that a process gives where the rounding of its float32 arguments matters.

The host computes in double precision, but cannot bring back the digits that were rounded off before.
"""

from toepfast.solvers.messages import warn


class _Warning:
    def __init__(self) -> None:
        #: Once it is False, no operation spends time on estimating the effect of rounding.
        self.is_due = True

    def give(self, effect: str) -> None:
        """`effect` completes the sentence "Rounding to float32 ..."."""
        if self.is_due:
            self.is_due = False
            warn(
                f"Rounding to float32 {effect}. Compute the arguments in float64, after "
                "jax.config.update('jax_enable_x64', True) or torch.set_default_dtype(torch.float64). "
                "This warning is given only once"
            )


ROUNDING_WARNING = _Warning()
