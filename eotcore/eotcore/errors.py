"""The two ways a test can end without a verdict."""


class InputError(ValueError):
    """The samples or options cannot be tested. The message names the place and the remedy.

    ``row`` counts data rows from 1.
    """

    def __init__(
        self,
        message: str,
        *,
        code: str = "invalid_input",
        sample: str | None = None,
        row: int | None = None,
        column: str | None = None,
        option: str | None = None,
    ) -> None:
        super().__init__(message)
        self.code = code
        self.sample = sample
        self.row = row
        self.column = column
        self.option = option


class ConvergenceError(ArithmeticError):
    """No solver reached its tolerance, so there is no verdict."""

    code = "not_converged"
