"""An electrolyser in the city of examples/six_bus, which may be turned down after an outage."""


def electrolyser(model, quota_mwh=900):
    model.add_variable("h2_mw", lower=0, upper=60)
    model.block.inject("City", -model.block.h2_mw)

    day, after = model.day, model.outage
    used = sum(day.h2_mw[t] * model.period_hours for t in model.periods)
    day.constrain("quota", used >= quota_mwh)
    after.constrain("no_more", after.h2_mw <= after.normal.h2_mw)
    after.add_cost("lost_hydrogen", 200 * (after.normal.h2_mw - after.h2_mw))
