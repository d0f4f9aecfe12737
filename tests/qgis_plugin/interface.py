"""Describes a provider's algorithms as plain data. released/ids.json holds those of the last release."""


def described(provider):
    return {
        algorithm.name(): {
            "parameters": {each.name(): _parameter(each) for each in algorithm.parameterDefinitions()},
            "outputs": {each.name(): each.type() for each in algorithm.outputDefinitions()},
        }
        for algorithm in provider.algorithms()
    }


def _parameter(definition):
    default = definition.defaultValue()
    return {
        "type": definition.type(),
        "default": default if isinstance(default, (bool, int, float, str)) else "none",
        "choices": definition.options() if definition.type() == "enum" else None,
    }
