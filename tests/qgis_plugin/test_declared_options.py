"""The parameters are the options that geosmooth declares, with their choices, defaults and limits."""

from importlib import import_module

from qgis.core import QgsApplication

from geosmooth.options.commands import COMMAND_OPTIONS

DECLARED = [option for groups in COMMAND_OPTIONS.values() for own in groups.values() for option in own]
READ_BY_QGIS = """--x --y --layer --where --encoding --separator --header-line --max-columns --max-line-length
    --max-unpacked --at-x --at-y --at-crs --at-layer --candidates-x --candidates-y --candidates-crs
    --candidates-layer --mask-layer --polygons-layer --test-crs --test-layer --extent-crs --over-layer
    --base-x --base-y --base-crs --base-layer"""
SET_BY_THE_ALGORITHMS = """--at --polygons --add --remove --out --maps --overwrite --slope --aspect --edges
    --variogram --diagnostics --netcdf --no-preview --no-report --no-residuals --events
    --ask-wording --json --quiet --repeat-as"""


def options_of_the_plugin():
    algorithms = QgsApplication.processingRegistry().providerById("geosmooth").algorithms()
    commands = [each for each in algorithms if each.name() != "setup"]
    return [option for each in commands for option in (*each._main(), *each._advanced()) if option.flag]


def test_each_parameter_is_a_declared_option_with_its_choices():
    for parameter in options_of_the_plugin():
        declared = [each.declared for each in DECLARED if each.flag == parameter.flag]
        choices = {choice for each in declared for choice in each.choices}

        assert declared, parameter.key
        assert not choices or set(getattr(parameter, "choices", ())) <= {"", *choices}, parameter.key


def test_each_declared_option_is_a_parameter_unless_qgis_has_its_own_way():
    lacking = {each.flag for each in DECLARED} - {each.flag for each in options_of_the_plugin()}

    assert lacking == {*READ_BY_QGIS.split(), *SET_BY_THE_ALGORITHMS.split()}


def test_a_dialog_has_the_default_and_the_limits_of_its_own_command():
    registry = QgsApplication.processingRegistry()
    draws = (
        registry.algorithmById(f"geosmooth:{name}").parameterDefinition("DRAWS")
        for name in ("kriging", "conditionalsimulation")
    )
    resamples, maps = draws

    assert (resamples.defaultValue(), resamples.minimum()) == (1000, 2)
    assert (maps.defaultValue(), maps.minimum(), maps.maximum()) == (100, 1, 65_535)


def test_a_declared_choice_without_a_label_comes_last():
    choice = import_module("geosmooth_qgis.base.options").Choice
    parameter = choice("TRANSFORM", "Transform", "", labels={"log": "Logarithm", "none": "Leave as it is"})

    assert parameter.definition().options() == ["Logarithm", "Leave as it is", "Sqrt"]
