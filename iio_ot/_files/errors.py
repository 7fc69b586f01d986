"""The error of every reader."""

from pathlib import Path


class FileError(ValueError):
    """A fault in a file, told with its place."""

    def __init__(self, path: Path, problem: str, line: int | None = None) -> None:
        super().__init__(path, problem, line)

    def __str__(self) -> str:
        path, problem, line = self.args
        return f"{path}: {problem}" if line is None else f"{path}, line {line}: {problem}"


def describe_shape(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))
