"""geosmooth's sentences, with the dialog's names in place of flags and scratch files."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from .options import Choice, Option

# What QGIS users do in place of the flags that have no parameter.
_PHRASES = {
    "--crs": "the layer's CRS (in its properties)",
    "--at-crs": "the layer's CRS (in its properties)",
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


class Wording:
    def __init__(self, options: Sequence[Option], layer_names: Mapping[str, str]) -> None:
        self._words = dict(_PHRASES)
        self._words["--crs EPSG:4326"] = "the layer the CRS EPSG:4326"
        self._words.update({name: f"the layer “{layer}”" for name, layer in layer_names.items()})
        for option in options:
            if option.flag:
                label = self._words[option.flag] = f"“{option.label.split(' (')[0]}”"
                if isinstance(option, Choice):
                    choices = {word: shown for word, shown in option.choices.items() if word}
                    self._words.update(
                        {f"{option.flag} {word}": f"{label} = {shown}" for word, shown in choices.items()}
                    )
        known = "|".join(map(re.escape, sorted(self._words, key=len, reverse=True)))
        # Text in straight quotes is the user's own, and is passed over.
        self._pattern = re.compile(rf'"[^"]*"|(?<![\w-])({known})(?![\w-])( {_NUMBER})?')

    def __call__(self, message: str) -> str:
        return self._pattern.sub(self._replace, message)

    def _replace(self, found: re.Match[str]) -> str:
        name, number = found.group(1), found.group(2) or ""
        if name is None:
            return found.group()
        words = self._words[name] + (" =" if number and name.startswith("--") else "") + number
        opens_sentence = not found.start() or found.string[: found.start()].endswith(". ")
        return words[0].upper() + words[1:] if opens_sentence else words
