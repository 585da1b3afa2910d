function mpc = five_bus_as_printed
%FIVE_BUS_AS_PRINTED  The five-bus system of Alizadeh, Usman and Capitanescu, arXiv:2104.15038, Tables I and II.
%   On 100 MVA and 400 kV, so 1587.7 A is 1100 MVA.
%   The costs are Table I's as printed, which do not give the paper's results: see five_bus.m.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	1	1100	400	0	0	1	0.954	0	400	1	1.05	0.92;
	2	1	500	200	0	0	1	0.95	0	400	1	1.05	0.92;
	3	2	0	0	0	0	1	1	0	400	1	1.05	0.92;
	4	2	0	0	0	0	1	1	0	400	1	1.05	0.92;
	5	3	0	0	0	0	1	1	0	400	1	1.05	0.92;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	3	700	69.5	750	-500	1	100	1	1500	150;
	4	600	304.9	750	-500	1	100	1	1500	150;
	5	333.8	146.9	750	-500	1	100	1	1500	150;
];

%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0.002	0.01	0.256	1100	0	0	0	0	1	-360	360;
	1	3	0.004	0.02	0.512	1100	0	0	0	0	1	-360	360;
	1	4	0.002	0.01	0.256	1100	0	0	0	0	1	-360	360;
	2	5	0.004	0.02	0.512	1100	0	0	0	0	1	-360	360;
	3	4	0.004	0.02	0.512	1100	0	0	0	0	1	-360	360;
	4	5	0.004	0.02	0.512	1100	0	0	0	0	1	-360	360;
];

%	model	startup	shutdown	n	a	b	c
mpc.gencost = [
	2	0	0	3	0.01	25	100;
	2	0	0	3	0.01	60	100;
	2	0	0	3	0.01	30	100;
];
