"""Building the estimator, the interval settings and the cross-validation that a run's options describe."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from geosmooth.adapters.points.depths import checked_slices
from geosmooth.adapters.points.kinds import Classes
from geosmooth.adapters.points.signs import may_be_negative
from geosmooth.engine.automatic.estimator import Automatic, AutomaticComponent, AutomaticMean
from geosmooth.engine.capabilities import HasEdges
from geosmooth.engine.core.arrays import finite, positive
from geosmooth.engine.core.intervals import IntervalOptions
from geosmooth.engine.core.limits import Limits
from geosmooth.engine.core.sample import Sample
from geosmooth.engine.estimator import Estimator, checked_estimator
from geosmooth.engine.methods.baselines.tin import Tin
from geosmooth.engine.methods.cokriging.estimator import Cokriging
from geosmooth.engine.methods.depth.estimator import DepthKriging
from geosmooth.engine.methods.kriging.estimator import Kriging
from geosmooth.engine.methods.robust.estimator import RobustSmoother
from geosmooth.engine.methods.wrappers.covariate_trend import CovariateTrend
from geosmooth.engine.methods.wrappers.pinned import Pinned
from geosmooth.engine.methods.wrappers.transformed import Transformed
from geosmooth.engine.registry import named_estimator
from geosmooth.engine.uncertainty.registry import interval_maker
from geosmooth.engine.validation.cross_validation import Validation
from geosmooth.errors import InputError, ParameterError
from geosmooth.options.maps import ExtraLayers
from geosmooth.options.model import KINDS, KindChoice, ModelChoice
from geosmooth.options.reading import DepthChoice, ShapeChoice
from geosmooth.workflows.kinds.chances import Presence
from geosmooth.workflows.kinds.classes import Categories
from geosmooth.workflows.kinds.directions import Directions
from geosmooth.workflows.kinds.kind import Kind
from geosmooth.workflows.predict.extra_layers import EXCEEDANCE, EXTRAPOLATION, EXTRAS
from geosmooth.workflows.summary import IntervalUsed

# The most points for which blocks or survey lines are left out by default, where each fold needs a refit.
_MOST_FOR_BLOCKS, _MOST_FOR_LINES = 50_000, 200_000
_INTERVALS_OF_CHANCES = (None, "none", "prediction", "confidence")
_SHARED_WITH_COKRIGING = ("covariance", "smoothness", "covariate_degree", "line_sill", "line_range")


@dataclass(frozen=True)
class ModelOptions(KindChoice, ModelChoice, ShapeChoice, DepthChoice):
    """The options that describe a model, and whether the run has covariates or secondary values.

    `as_given` holds the Python source of each option that the user gave, for repeating the run.
    `value_name` is set while that value is fitted.
    """

    has_covariates: bool = False
    has_secondary: bool = False
    value_name: str = ""
    as_given: Mapping[str, str] = field(default_factory=dict)

    def check(self) -> None:
        """Refuse options that contradict each other, before any data are read."""
        self._check_kind()
        self.limits()
        self.intervals()
        self.validation()
        self._check_depth()
        if self.shore is not None:
            finite(self.shore, "`shore`")
            if self.within is None:
                raise ParameterError("`shore` is the value on an outline. Give that outline as `within`.")
            self.limits().check("shore", self.shore, self.shore)
        if not self.estimator().rests_on_kriging and self.needs_kriging:
            raise ParameterError(
                "`within`, `barriers` and `centreline` need `method='auto'` or `method='kriging'`."
            )
        if self.has_lines and not (self.estimator().rests_on_kriging or isinstance(self.estimator(), Tin)):
            raise ParameterError(
                "`shore` and `breaklines` need `method='auto'`, `method='kriging'` or a plain `method='tin'`."
            )

    @property
    def has_depth(self) -> bool:
        return self.depth is not None or self.z is not None

    def _check_depth(self) -> None:
        if self.depth is not None and self.z is not None:
            raise ParameterError("`depth` and `z` both say where the samples lie. Leave one out.")
        if self.slices is not None:
            checked_slices(self.slices)
        if self.vertical_scale is not None:
            positive(self.vertical_scale, "`vertical_scale`")
            if self.is_default:
                raise ParameterError("`vertical_scale` is for a named `method`. The default learns several.")
        if not self.has_depth:
            if self.slices is not None or self.vertical_scale is not None:
                option = "`slices`" if self.slices is not None else "`vertical_scale`"
                raise ParameterError(
                    f"{option} needs samples from a depth. Name their column with `depth` or `z`."
                )
            return
        is_given = {
            "`secondary`": self.has_secondary,
            "`exact`": self.exact,
            "`shore` or `breaklines`": self.has_lines,
            "`centreline`": self.centreline is not None,
            "`covariate_degree` and the default method": self.is_default
            and self.covariate_degree is not None,
        }
        if option := next((name for name, given in is_given.items() if given), ""):
            raise ParameterError(f"Samples from a depth cannot go with {option}. Leave it out.")

    @property
    def needs_kriging(self) -> bool:
        """Whether distances may bend. With a `shore`, an outline does not bend them."""
        is_bent = self.within is not None and self.shore is None
        return is_bent or self.barriers is not None or self.centreline is not None

    @property
    def is_default(self) -> bool:
        return isinstance(self._named_estimator(), Automatic)

    @property
    def keeps_to_survey(self) -> bool:
        """Whether the map leaves unsurveyed ground empty, unless the user names an area."""
        return isinstance(self._named_estimator(), Automatic | Tin)

    @property
    def is_of_numbers(self) -> bool:
        return self.kind in (None, "number")

    @property
    def has_chances(self) -> bool:
        return self.kind in ("presence", "class")

    def require_order(self, what: str) -> None:
        """Refuse directions and classes, for the work that `what` names."""
        if self.kind in ("direction", "class"):
            raise ParameterError(
                f"{what} needs values that are higher or lower than others, so it cannot go with "
                f"`kind={self.kind!r}`."
            )

    def _check_kind(self) -> None:
        if self.kind not in (None, *KINDS):
            raise ParameterError(f"`kind` must be one of {', '.join(KINDS)}, not {self.kind!r}.")
        if self.is_of_numbers:
            return
        estimator = self._named_estimator()
        is_given = {
            "`bounds`": self.bounds is not None,
            "`shore`": self.shore is not None,
            "`breaklines`": self.breaklines is not None,
            "`exact`": self.exact and self.has_chances,
            "`transform`": self.transform not in (None, "none") or isinstance(estimator, Transformed),
            "`method='robust'`, which follows no mean,": self.has_chances
            and isinstance(estimator, RobustSmoother),
            f"`interval={self.interval!r}`": self.has_chances and self.interval not in _INTERVALS_OF_CHANCES,
        }
        if option := next((name for name, given in is_given.items() if given), None):
            raise ParameterError(f"{option} cannot go with `kind={self.kind!r}`. Leave it out.")

    def kind_of_value(self, classes: tuple[str, ...] = ()) -> Kind:
        """Return the kind, of which nothing has been learnt yet. `classes` are the names of any classes."""
        options = self.intervals()
        interval = IntervalUsed(options.name, options.kind, float(options.level)) if options else None
        if self.kind == "class":
            return Categories(interval, classes=Classes.of(classes))
        return {"direction": Directions, "presence": Presence}.get(str(self.kind), Kind)(interval)

    def for_components(self) -> ModelOptions:
        """Return the options for the numbers through which the kind is mapped."""
        if self.is_of_numbers:
            return self
        options, method = self.intervals(), self.method
        if isinstance(automatic := self._named_estimator(), Automatic):
            method = AutomaticComponent(**automatic.get_params()).set_params(
                may_be_negative=True, never_negative=False
            )
        return replace(
            self, kind="number", method=method, transform="none", interval=options.name if options else None
        )

    def check_means(self, what: str) -> None:
        """Refuse a model that cannot give the means over areas, which `what` names."""
        if not self.estimator().rests_on_kriging:
            raise ParameterError(f"{what} needs `method='auto'` or `method='kriging'`.")

    def extras(self, wanted: ExtraLayers) -> tuple[str, ...]:
        """Return the names of the map's optional layers, and refuse what the model cannot give."""
        names = tuple(name for name in EXTRAS if getattr(wanted, name, False))
        for name in names:
            self._check_shape_layer(name)
        if wanted.block is not None:
            positive(wanted.block, "`block`")
            self.check_means("`block`")
        if wanted.threshold is not None:
            finite(wanted.threshold, "`threshold`")
            self.require_order("`threshold`")
            if self.intervals() is None:
                raise ParameterError(
                    "`threshold` takes its chances from the interval, so it cannot go with `interval='none'`."
                )
            names += (EXCEEDANCE,)
        return (*names, EXTRAPOLATION) if self.has_covariates else names

    def _check_shape_layer(self, name: str) -> None:
        """Refuse the slope, the aspect or the edges, where the model has none."""
        if not self.is_of_numbers:
            raise ParameterError(f"`{name}` cannot go with `kind={self.kind!r}`. Leave it out.")
        if self.has_depth:
            raise ParameterError(f"`{name}` is for a surface, so it cannot go with samples from a depth.")
        if name == "edges" and (self.exact or not isinstance(self.estimator(), HasEdges)):
            raise ParameterError("`edges` needs `method='robust'`, without `transform` or `exact`.")

    def limits(self) -> Limits:
        return Limits.of(self.bounds)

    def validation(self, fitted: Estimator | None = None) -> Validation:
        """Return the cross-validation from which the summary's scores come.

        Unless `cv` is set, it leaves out whole survey lines or clusters if the `fitted` estimator's sample
        has any, and otherwise one point at a time.
        """
        folds = 10 if self.folds is None else self.folds
        validation = Validation(self.cv or "loo", folds, self.cv_distance, self.seed)
        if self.has_depth and self.cv in ("loo", "line"):
            validation = replace(validation, scheme="profile")
        if fitted is not None:
            self.check_scheme(fitted.sample)
        if self.cv or fitted is None:
            return validation
        if fitted.sample.profiles is not None:
            return replace(validation, scheme="profile")
        if fitted.cv_scheme != "loo":
            return replace(validation, scheme=fitted.cv_scheme, as_fitted=True)
        sample = fitted.sample
        if sample.has_given_lines and sample.lines is not None:
            return replace(validation, scheme="line")
        if sample.blocks is not None and len(sample) <= _MOST_FOR_BLOCKS:
            return replace(validation, scheme="block")
        if sample.whole_extremes is None and len(sample) <= _MOST_FOR_LINES and sample.lines is not None:
            return replace(validation, scheme="line")
        return validation

    def check_scheme(self, sample: Sample) -> None:
        """Refuse to score a node of the input's lines from the nodes beside it."""
        if sample.terrain and sample.terrain.is_of_nodes and self.cv not in (None, "line"):
            raise ParameterError("An input of lines is scored by leaving out whole lines. Leave `cv` out.")

    def intervals(self) -> IntervalOptions | None:
        """Return the checked settings of the interval, or None if no interval is wanted."""
        options = IntervalOptions(self.interval or "none", self.level, self.draws, self.seed, self.max_draws)
        if options.name == "none" or self.kind == "class":
            return None
        if self.kind == "presence":  # A new observation is 0 or 1, so only the chance has a useful interval.
            return replace(options, name="confidence")
        interval_maker(options.name)  # Refuses an unknown name.
        return options

    def _named_estimator(self) -> Estimator:
        if isinstance(self.method, str):
            return named_estimator(self.method, {}, self.seed)
        return checked_estimator(self.method)

    def estimator(self) -> Estimator:
        """Return the unfitted estimator, with any transform outermost and the covariate trend within it."""
        if self.covariate_degree is not None and not self.has_covariates:
            raise ParameterError("`covariate_degree` needs a covariate. Add `dem` or `covariate`.")
        estimator = self._named_estimator()
        if self.needs_kriging and type(estimator) is Automatic:  # The robust smoother needs a flat map.
            estimator = AutomaticMean(**estimator.get_params())
        is_plain_kriging = isinstance(estimator, Kriging) and repr(estimator) == repr(
            Kriging(seed=estimator.seed)
        )
        if (
            self.has_depth
            and is_plain_kriging
            and self.vertical_scale is None
            and self.covariate_degree is None
        ):
            estimator = DepthKriging()
        if self.has_secondary:
            estimator = self._with_secondary(estimator)
        if self.has_covariates:
            estimator = self._with_covariates(estimator)
        if self.shift is not None and (self.transform in (None, "none") or isinstance(estimator, Automatic)):
            raise ParameterError(
                "`shift` goes with `transform` and a named `method`. Give them, or leave it out."
            )
        if isinstance(estimator, Automatic):
            sign = self._may_be_negative(estimator)
            return estimator.unfitted_copy(
                transform=self.transform or estimator.transform,
                may_be_negative=sign is True,
                never_negative=sign is False,
            )
        if self.transform in (None, "none"):
            return estimator
        if isinstance(estimator, Transformed):
            raise ParameterError("The method has a transform already. Leave `transform` out.")
        return Transformed(estimator, str(self.transform), shift=self.shift)

    def estimator_for(self, sample: Sample) -> Estimator:
        """Return the `estimator`, pinned to the sample's known lines, and to its points if that is wanted."""
        estimator, terrain = self.estimator(), sample.terrain
        has_known_lines = terrain is not None and len(terrain.known.lines) > 0
        if self.breaklines is not None and not (has_known_lines or estimator.rests_on_kriging):
            raise InputError("`breaklines` without heights need `method='auto'` or `method='kriging'`.")
        is_shaped = self.is_default and terrain is not None and (terrain.wander or terrain.is_of_nodes)
        is_pinned = self.exact or has_known_lines or is_shaped
        return Pinned(estimator, self.exact, self.is_default) if is_pinned else estimator

    def _may_be_negative(self, estimator: Automatic) -> bool | None:
        """Return what the bounds, the estimator or else the value's name say, or None if none does."""
        if self.bounds is not None and (lowest := next(iter(self.bounds))) is not None:
            return bool(lowest < 0)
        return (
            may_be_negative(self.value_name) if estimator.declared_sign is None else estimator.declared_sign
        )

    def _with_secondary(self, estimator: Estimator) -> Estimator:
        """Return cokriging in place of kriging, and refuse a method that has no use for a secondary value."""
        if estimator.takes_secondary:
            return estimator
        if isinstance(estimator, Kriging):
            shared = {name: estimator.get_params()[name] for name in _SHARED_WITH_COKRIGING}
            if repr(Kriging(**shared, seed=estimator.seed)) == repr(estimator):
                return Cokriging(**shared)
        raise ParameterError(
            "`secondary` needs `method='auto'` or `method='kriging'`, which then takes no parameters but "
            "`covariance` and `smoothness`. In Python, Cokriging() takes a whole model."
        )

    def _with_covariates(self, estimator: Estimator) -> Estimator:
        """Wrap the estimator in a trend on the covariates, unless it takes covariates itself."""
        if isinstance(estimator, Transformed):
            inner = self._with_covariates(checked_estimator(estimator.estimator))
            return estimator.unfitted_copy(estimator=inner)
        if not estimator.takes_covariates:
            return CovariateTrend(estimator, self.covariate_degree)
        if self.covariate_degree is None:
            # A bootstrap refits many hundreds of times, which learnt effects are too slow for.
            if isinstance(estimator, Automatic) and "bootstrap" in (self.interval or ""):
                return estimator.unfitted_copy(covariate_degree=estimator.covariate_degree or 1)
            return estimator
        name = "covariate_degree" if "covariate_degree" in estimator.get_params(deep=False) else "degree"
        return estimator.unfitted_copy(**{name: self.covariate_degree})
