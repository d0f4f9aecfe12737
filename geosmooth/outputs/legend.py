"""The names and colours of a raster's classes."""

from __future__ import annotations

import colorsys
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

# Paul Tol's muted and light palettes, whose colours stay distinct with colour blindness.
_PALETTE = (
    "#cc6677", "#332288", "#ddcc77", "#117733", "#88ccee", "#882255", "#44aa99", "#999933", "#aa4499",
    "#77aadd", "#ee8866", "#ffaabb", "#bbcc33", "#aaaaaa",
)  # fmt: skip
_GOLDEN_TURN = 0.381966  # Hues this far apart on the colour wheel never come close again.


def class_colours(count: int) -> list[str]:
    """Return a colour for each class, as "#rrggbb"."""
    further = (
        colorsys.hls_to_rgb(step * _GOLDEN_TURN % 1, (0.3, 0.5, 0.75)[step % 3], 0.7) for step in range(count)
    )
    return [*_PALETTE, *("#" + bytes(round(255 * part) for part in colour).hex() for colour in further)][
        :count
    ]


@dataclass(frozen=True)
class Legend:
    """The `codes` that a raster holds, with the name and the colour of each."""

    codes: Sequence[int]
    names: Sequence[str]
    colours: Sequence[str]

    @property
    def storage(self) -> tuple[str, int]:
        """The raster's data type, and its nodata value."""
        return ("uint8", 255) if max(self.codes) < 255 else ("uint16", 65_535)

    def colour_table(self) -> dict[int, tuple[int, ...]]:
        return {
            code: (*bytes.fromhex(colour[1:]), 255)
            for code, colour in zip(self.codes, self.colours, strict=True)
        }

    def flag_attributes(self) -> dict[str, Any]:
        """Return the codes and names as the CF conventions have them, for xarray and NetCDF."""
        meanings = " ".join("_".join(name.split()) for name in self.names)
        return {"flag_values": np.array(self.codes, dtype=np.float32), "flag_meanings": meanings}

    def write_side_file(self, raster: Path, bands: int) -> None:
        """Add the names to the raster's side file, since a GeoTIFF has no place for them that a GIS reads."""
        by_code = dict(zip(self.codes, self.names, strict=True))
        codes = range(max(self.codes) + 1)
        names = ("".join(filter(str.isprintable, by_code.get(code, ""))) for code in codes)
        categories = "".join(f"<Category>{escape(name, quote=False)}</Category>" for name in names)
        content = f"<CategoryNames>{categories}</CategoryNames>"
        added = "".join(f'<PAMRasterBand band="{at + 1}">{content}</PAMRasterBand>' for at in range(bands))
        side_file = raster.with_name(f"{raster.name}.aux.xml")
        # GDAL has made the file already if the CRS is one that GeoTIFF cannot hold.
        earlier = side_file.read_text(encoding="utf-8") if side_file.exists() else "<PAMDataset></PAMDataset>"
        side_file.write_text(earlier.replace("</PAMDataset>", f"{added}</PAMDataset>"), encoding="utf-8")
