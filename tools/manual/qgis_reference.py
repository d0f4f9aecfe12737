"""Write the QGIS reference from the plugin's algorithms. It runs in QGIS's Python: `make reference`."""

from __future__ import annotations

import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingParameterDefinition

from tools.build_plugin import FOLDER, build
from tools.manual.generated import as_code, escaped, table, write_page


def qgis_reference(algorithms: Sequence[Any]) -> str:
    algorithms = sorted(algorithms, key=lambda each: each.displayName())
    parameters = sorted({row for each in algorithms for row in _parameter_rows(each)})
    outputs = sorted({row for each in algorithms for row in _output_rows(each)})
    return "\n".join(
        [
            "## Algorithms\n",
            *map(_algorithm, algorithms),
            "## Parameters\n",
            table(("In the dialog", "Id, and command-line option", "Meaning"), parameters),
            "## Outputs\n",
            table(("In the dialog", "Id", "Meaning"), outputs),
        ]
    )


def is_advanced(definition: Any) -> bool:
    return bool(definition.flags() & QgsProcessingParameterDefinition.Flag.FlagAdvanced)


def _inputs(algorithm: Any) -> list[Any]:
    return [each for each in algorithm.parameterDefinitions() if not each.isDestination()]


def _algorithm(algorithm: Any) -> str:
    lists = {
        "Id": [f"geosmooth:{algorithm.name()}"],
        "Parameters": [each.name() for each in _inputs(algorithm) if not is_advanced(each)],
        "Advanced parameters": [each.name() for each in _inputs(algorithm) if is_advanced(each)],
        "Outputs": [each.name() for each in algorithm.outputDefinitions()],
    }
    ids = "".join(f"- {label}: {as_code(names)}\n" for label, names in lists.items() if names)
    purpose = re.sub(r"</?b>", "**", algorithm.paragraphs[0])
    return f"### {algorithm.displayName()}\n\n{purpose} [More](../{algorithm.manual_page})\n\n{ids}"


def _parameter_rows(algorithm: Any) -> Iterator[tuple[str, str, str]]:
    options = [*algorithm._main(), *algorithm._advanced()] if hasattr(algorithm, "_main") else []  # noqa: SLF001
    flags = {option.key: option.flag for option in options}
    for each in _inputs(algorithm):
        meaning = each.help()
        if each.type() == "enum":
            meaning += f" Choices: {'; '.join(f'{at} {name}' for at, name in enumerate(each.options()))}."
        yield (
            each.description(),
            as_code(filter(None, (each.name(), flags.get(each.name())))),
            escaped(meaning),
        )


def _output_rows(algorithm: Any) -> Iterator[tuple[str, str, str]]:
    for each in algorithm.outputDefinitions():
        destination = algorithm.parameterDefinition(each.name())
        yield each.description(), f"`{each.name()}`", escaped(destination.help()) if destination else ""


def main() -> None:
    application = QgsApplication([], False)
    application.initQgis()
    with tempfile.TemporaryDirectory() as folder:
        shutil.unpack_archive(build(Path(folder), {}), folder)
        sys.path.append(folder)
        provider = import_module(f"{FOLDER}.provider").Provider()
        provider.refreshAlgorithms()
        write_page("qgis.md", qgis_reference(provider.algorithms()))


if __name__ == "__main__":
    main()
