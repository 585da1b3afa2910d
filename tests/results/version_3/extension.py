def extension(model):
    model.add_variable("h2_mw", lower=0, upper=60)
    model.block.inject("City", -model.block.h2_mw)
    day, after = model.day, model.outage
    day.constrain("quota", sum(day.h2_mw[t] for t in model.periods) >= 70)
    after.constrain("no_more", after.h2_mw <= after.normal.h2_mw)
    after.add_cost("dropped", 200 * (after.normal.h2_mw - after.h2_mw))
    model.block.constrain("corridor", {b: model.block.p_from_mw[b] <= 120 for b in (4, 5)})
