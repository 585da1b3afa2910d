"""A cap on the day's CO2 for examples/six_bus. Its price is the result's `co2_cap_price`."""

TONNES_PER_MWH = {1: 0.9, 2: 0.55, 3: 0.35}  # by generator


def co2_cap(model, tonnes=4200):
    day = model.day
    emitted = sum(
        rate * day.generator_p[t, generator] * model.period_hours
        for t in model.periods
        for generator, rate in TONNES_PER_MWH.items()
    )
    day.constrain("co2_cap", emitted <= tonnes)
