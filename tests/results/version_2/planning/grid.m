function mpc = grid
%GRID  A made-up 220 kV system: the Hills export to the Coast over a double circuit, a single line
%   and a DC cable. It has no costs; the study gives them.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	101	3	30	8	0	0	1	1	0	220	1	1.05	0.95;
	102	2	50	12	0	0	1	1	0	220	1	1.05	0.95;
	103	1	40	10	0	0	1	1	0	220	1	1.05	0.95;
	201	2	200	50	0	40	2	1	0	220	1	1.05	0.95;
	202	2	120	30	0	0	2	1	0	220	1	1.05	0.95;
	203	1	60	15	0	0	2	1	0	220	1	1.05	0.95;
	204	1	10	3	0	0	2	1	0	220	1	1.05	0.95;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	101	0	0	200	-150	1	100	1	450	40;
	102	0	0	40	-40	1	100	1	150	0;
	201	0	0	150	-100	1	100	1	220	40;
	202	0	0	100	-60	1	100	0	120	10;
	202	0	0	80	-50	1	100	1	0	0;
];

%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	101	102	0.004	0.03	0.05	250	300	0	0	0	1	-360	360;
	101	103	0.005	0.04	0.06	250	300	0	0	0	1	-360	360;
	102	103	0.005	0.04	0.06	250	300	0	0	0	1	-360	360;
	103	201	0.010	0.09	0.13	130	160	0	0	0	1	-360	360;
	103	201	0.010	0.09	0.13	130	160	0	0	0	1	-360	360;
	102	203	0.012	0.10	0.16	130	160	0	0	0	1	-360	360;
	201	202	0.003	0.025	0.04	200	240	0	0	0	1	-360	360;
	202	203	0.003	0.025	0.04	200	240	0	0	0	1	-360	360;
	201	203	0.004	0.03	0.05	200	240	0	0	0	1	-360	360;
	203	204	0.006	0.05	0.02	40	0	0	0	0	1	-360	360;
];

%	fbus	tbus	status	Pf	Pt	Qf	Qt	Vf	Vt	Pmin	Pmax	QminF	QmaxF	QminT	QmaxT	loss0	loss1
mpc.dcline = [
	101	202	1	0	0	0	0	1	1	0	50	-15	15	-15	15	0.3	0.02;
];

mpc.bus_name = {'Dam'; 'Plateau'; 'Pass'; 'Port'; 'Delta'; 'Dunes'; 'Island'};
mpc.gen_name = {'Dam hydro'; 'Plateau solar'; 'Port gas'; 'Delta peaker'; 'Delta condenser'};
