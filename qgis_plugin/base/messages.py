"""Rewording geosmooth's messages for QGIS: labels replace flags, and layer names replace scratch files."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from .options import Choice, Option

# What QGIS users do in place of the flags that have no parameter.
_PHRASES = {
    "--bounds 0 100": "0 and 100 as “Lowest possible value” and “Highest possible value”",
    "--bounds 0 1": "0 and 1 as “Lowest possible value” and “Highest possible value”",
    "--crs": "the layer's CRS (in its properties)",
    "--at-crs": "the layer's CRS (in its properties)",
    "--where": "a filter on the layer (Layer > Filter)",
    "--add": "“Number of sites”",
    "--remove": "“Number of sites”",
    "--slope": "“Slope”",
    "--aspect": "“Aspect”",
    "--edges": "“Edges”",
    "--method local or robust": "this algorithm",
    "--method robust": "Edge-preserving smoothing",
    "--out": "temporary folder in Processing's options",
    "--bandwidth 8000x3000": "set “Bandwidth” and “Second bandwidth”",
}
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"

# One NAME=VALUE argument: quoted for a POSIX shell, quoted for Windows, or bare.
_ASSIGNMENT = r"""'(?:'"'"'|[^'])*'|"(?:[^"]|"")*"|[^\s=]+=\S*?(?=\.?(?:\s|$))"""
_REPEATED_FLAG = re.compile(rf"(--recode|--where) (?:{_ASSIGNMENT})(?: \1 (?:{_ASSIGNMENT}))*")


def _unquoted(word: str) -> str:
    """Undo the quoting for a POSIX shell, or for that of Windows."""
    if word[0] == "'":
        return word[1:-1].replace("'\"'\"'", "'")
    return word[1:-1].replace('""', '"') if word[0] == '"' else word


def _quoted(text: str, mark: str) -> str:
    """Quote text for a QGIS expression: with double quotes for a field, or single ones for a string."""
    return mark + text.replace(mark, 2 * mark) + mark


def _as_typed_in_qgis(match: re.Match[str]) -> str:
    """Turn flags such as --recode T=0 --recode ND=1 into the text for a parameter, or into a filter."""
    flag = match.group(1)
    assignments = [_unquoted(each) for each in re.findall(rf"{flag} ({_ASSIGNMENT})", match.group())]
    if flag == "--recode":
        return f"--recode as “{'; '.join(assignments)}”"
    pairs = (each.split("=", 1) for each in assignments)
    conditions = (
        _quoted(name.removesuffix("!"), '"') + (" != " if name.endswith("!") else " = ") + _quoted(value, "'")
        for name, value in pairs
    )
    return "--where as " + " AND ".join(conditions)


class Wording:
    """A callable that rewords a message in the terms of the dialog.

    `options` are the dialog's parameters, and `layer_names` maps each scratch file to its layer's name.
    """

    def __init__(self, options: Sequence[Option], layer_names: Mapping[str, str]) -> None:
        self._replacements = dict(_PHRASES)
        self._replacements["--crs EPSG:4326"] = "the layer the CRS EPSG:4326"
        self._replacements.update({name: f"the layer “{layer}”" for name, layer in layer_names.items()})
        labelled = set()
        for option in options:
            if option.flag and option.flag not in labelled:  # The first parameter of a flag speaks for it.
                labelled.add(option.flag)
                label = self._replacements[option.flag] = f"“{option.label.split(' (')[0]}”"
                if isinstance(option, Choice):
                    choices = {word: shown for word, shown in option.choices.items() if word}
                    self._replacements.update(
                        {f"{option.flag} {word}": f"{label} = {shown}" for word, shown in choices.items()}
                    )
        alternatives = "|".join(map(re.escape, sorted(self._replacements, key=len, reverse=True)))
        # Text in straight double quotes comes from the user, and stays unchanged.
        self._pattern = re.compile(rf'"[^"]*"|(?<![\w-])({alternatives})(?![\w-])( {_NUMBER})?')

    def __call__(self, message: str) -> str:
        return self._pattern.sub(self._replace, _REPEATED_FLAG.sub(_as_typed_in_qgis, message))

    def _replace(self, match: re.Match[str]) -> str:
        name, number = match.group(1), match.group(2) or ""
        if name is None:
            return match.group()
        words = self._replacements[name] + (" =" if number and name.startswith("--") else "") + number
        opens_sentence = not match.start() or match.string[: match.start()].endswith(". ")
        return words[0].upper() + words[1:] if opens_sentence else words
