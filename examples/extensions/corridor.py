"""A stability limit on the two lines to the south of examples/six_bus, in every state."""


def corridor(model, limit_mw=160):
    block = model.block
    block.constrain("corridor", block.p_from_mw[4] + block.p_from_mw[5] <= limit_mw)
