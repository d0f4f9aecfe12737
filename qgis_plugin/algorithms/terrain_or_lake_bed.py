"""The "Terrain or lake bed" algorithm, which runs `geosmooth map` with a surveyor's lines."""

from __future__ import annotations

from ..base import shapes, shared
from ..base.mapping import MapAlgorithm
from ..base.options import Choice, Option

_METHODS = ("auto", "tin", "kriging")


class TerrainOrLakeBed(MapAlgorithm):
    key = "terrainorlakebed"
    title = "Terrain or lake bed"
    main_options = (shapes.BREAKLINES, shapes.WITHIN, shapes.SHORE, shapes.CENTRELINE, shared.GRID[0])
    value_options = ()
    settings = (
        Choice(
            "METHOD",
            "Method",
            "Automatic is usually the best. Triangles give the surveyor's TIN.",
            labels={name: shared.METHODS[name] for name in _METHODS},
            without=tuple(shared.METHODS),
        ),
        *shared.GRID[1:],
        shapes.BARRIERS,
    )
    manual_page = "guides/terrain.md"
    keywords = ("dem", "dtm", "bathymetry", "breakline", "contour", "river", "cross-section", "shore", "tin")
    paragraphs = (
        "Makes a terrain model from spot heights, soundings, contour lines or a river's cross-sections.",
        "Add <b>breaklines</b> for ditches and the edges of banks. For a lake, give its outline, and the "
        "<b>value on the shore</b>, such as 0 for depths. A river's sections are joined round its bends, and "
        "its outline or <b>centreline</b> says best where it runs.",
    )

    def _advanced(self) -> list[Option]:
        """Put the interval's level here too, to keep the dialog short."""
        return [self.level, *super()._advanced()]

    def _main(self) -> list[Option]:
        return [option for option in super()._main() if option is not self.level]
