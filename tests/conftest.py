from smpscopf.startup import own_the_process

own_the_process()
