# Written by `python -m tools.keyword_types` from the options' declarations. Do not edit.

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from typing_extensions import Unpack as Unpack

class CompareKeywords(TypedDict, total=False):
    methods: Sequence[str] | Mapping[str, Any] | None
    test: Any
    test_crs: Any
    test_layer: str | None
    rank_by: str
    kind: str | None
    bounds: Sequence[float | None] | None
    units: str | None
    exact: bool
    transform: str | None
    shift: float | None
    covariate_degree: int | None
    level: float
    cv: str | None
    folds: int | None
    cv_distance: float | None
    seed: int
    dem: Any
    covariate: Mapping[str, Any] | Sequence[str] | str | None
    covariates: Any
    categorical: Sequence[str] | str
    elevation: str | None
    terrain: str
    secondary: Sequence[str] | str | None
    resampling: str
    depth: Sequence[str] | str | None
    z: Sequence[str] | str | None
    vertical_scale: float | None
    within: Any
    barriers: Any
    shore: float | None
    breaklines: Any
    centreline: Any
    x: str | None
    y: str | None
    crs: Any
    layer: str | None
    missing: Sequence[str | float] | str | float
    recode: Mapping[Any, float] | Sequence[str] | None
    qualifier: str | None
    detection_limit: str | None
    error: str | None
    where: Mapping[str, Any] | Sequence[str] | None
    line: str | None
    classes: Sequence[int]
    returns: str | int
    encoding: str | None
    separator: str | None
    decimal: str | None
    header_line: int | None
    censored: str | None
    as_is: Sequence[str] | str
    max_rows: int | None
    max_columns: int
    max_line_length: int
    max_unpacked: float
    threads: int | None

class DesignKeywords(TypedDict, total=False):
    add: int | None
    remove: int | None
    mask: Any
    mask_layer: str | None
    extent: Sequence[float] | None
    candidates: Any
    candidates_x: str | None
    candidates_y: str | None
    candidates_crs: Any
    candidates_layer: str | None
    cell_size: float | None
    allowed: Any
    forbidden: Any
    min_spacing: float | None
    importance: Any
    importance_field: str | None
    method: Any
    errors: str | None
    seed: int
    dem: Any
    covariate: Mapping[str, Any] | Sequence[str] | str | None
    covariates: Any
    x: str | None
    y: str | None
    crs: Any
    layer: str | None
    missing: Sequence[str | float] | str | float
    recode: Mapping[Any, float] | Sequence[str] | None
    qualifier: str | None
    detection_limit: str | None
    error: str | None
    where: Mapping[str, Any] | Sequence[str] | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    header_line: int | None
    censored: str | None
    as_is: Sequence[str] | str
    max_rows: int | None
    max_columns: int
    max_line_length: int
    max_unpacked: float
    threads: int | None

class FitKeywords(TypedDict, total=False):
    method: Any
    exact: bool
    transform: str | None
    shift: float | None
    covariate_degree: int | None
    interval: str | None
    level: float
    draws: int
    max_draws: int | None
    cv: str | None
    folds: int | None
    cv_distance: float | None
    seed: int
    kind: str | None
    bounds: Sequence[float | None] | None
    units: str | None
    dem: Any
    covariate: Mapping[str, Any] | Sequence[str] | str | None
    covariates: Any
    categorical: Sequence[str] | str
    elevation: str | None
    terrain: str
    secondary: Sequence[str] | str | None
    resampling: str
    station: str | None
    date_order: str | None
    slices: Sequence[float] | str | None
    depth: Sequence[str] | str | None
    z: Sequence[str] | str | None
    vertical_scale: float | None
    within: Any
    barriers: Any
    shore: float | None
    breaklines: Any
    centreline: Any
    x: str | None
    y: str | None
    crs: Any
    layer: str | None
    missing: Sequence[str | float] | str | float
    recode: Mapping[Any, float] | Sequence[str] | None
    qualifier: str | None
    detection_limit: str | None
    error: str | None
    where: Mapping[str, Any] | Sequence[str] | None
    line: str | None
    classes: Sequence[int]
    returns: str | int
    encoding: str | None
    separator: str | None
    decimal: str | None
    header_line: int | None
    censored: str | None
    as_is: Sequence[str] | str
    max_rows: int | None
    max_columns: int
    max_line_length: int
    max_unpacked: float
    threads: int | None
    scheduler: Any
    in_memory: int | None

class GridKeywords(TypedDict, total=False):
    slices: Sequence[float] | str | None
    extent: Sequence[float] | None
    extent_crs: Any
    like: Any
    mask: Any
    mask_layer: str | None
    hull: bool
    max_distance: float | None
    max_cells: int | None
    fill: str | None
    keep_measured: bool
    slope: bool
    aspect: bool
    edges: bool
    threshold: float | None
    block: float | None

class InspectKeywords(TypedDict, total=False):
    x: str | None
    y: str | None
    crs: Any
    layer: str | None
    missing: Sequence[str | float] | str | float
    recode: Mapping[Any, float] | Sequence[str] | None
    qualifier: str | None
    detection_limit: str | None
    error: str | None
    where: Mapping[str, Any] | Sequence[str] | None
    line: str | None
    classes: Sequence[int]
    returns: str | int
    encoding: str | None
    separator: str | None
    decimal: str | None
    header_line: int | None
    censored: str | None
    as_is: Sequence[str] | str
    max_rows: int | None
    max_columns: int
    max_line_length: int
    max_unpacked: float

class PlotKeywords(TypedDict, total=False):
    slices: Sequence[float] | str | None
    cell_size: float | None
    extent: Sequence[float] | None
    extent_crs: Any
    like: Any
    mask: Any
    mask_layer: str | None
    hull: bool
    max_distance: float | None
    max_cells: int | None
    fill: str | None
    keep_measured: bool

class SimulationWriteKeywords(TypedDict, total=False):
    threshold: float | None
    contours: Sequence[float]
    slope: bool
    polygons: Any
    polygons_layer: str | None

class VolumeKeywords(TypedDict, total=False):
    base: Any
    over: Any
    threshold: float | None
    between: Sequence[str] | None
    over_layer: str | None
    base_value: str | None
    base_x: str | None
    base_y: str | None
    base_crs: Any
    base_layer: str | None
    slices: Sequence[float] | str | None
    cell_size: float | None
    extent: Sequence[float] | None
    extent_crs: Any
    like: Any
    mask: Any
    mask_layer: str | None
    hull: bool
    max_distance: float | None
    max_cells: int | None
    fill: str | None
    keep_measured: bool

class WriteKeywords(TypedDict, total=False):
    contours: Any
    zones: int | None
    residuals: bool
    all_residuals: bool
    preview: bool
    report: bool
    variogram: bool
    diagnostics: bool
    netcdf: bool
    slices: Sequence[float] | str | None
    cell_size: float | None
    extent: Sequence[float] | None
    extent_crs: Any
    like: Any
    mask: Any
    mask_layer: str | None
    hull: bool
    max_distance: float | None
    max_cells: int | None
    fill: str | None
    keep_measured: bool
    slope: bool
    aspect: bool
    edges: bool
    threshold: float | None
    block: float | None
