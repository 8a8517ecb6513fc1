function mpc = piecewise
% G1 costs 100 $/h at 10 MW, then 8, 20 and 50 $/MWh. The last two cost rows are reactive.
% Only a DC line of 70 MW joins the buses.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	2	1	150	0	0	0	1	1	0	230	1	1.1	0.9;
];
mpc.gen = [
	1	0	0	0	0	1	100	1	200	10;
	2	0	0	0	0	1	100	1	180	0;
];
mpc.branch = [
	1	2	0	0.1	0	0	0	0	0	0	0	-360	360;
];
mpc.gencost = [
	1	0	0	4	10	100	40	340	80	1140	100	2140;
	2	0	0	3	0	30	5	0	0	0	0	0;
	2	0	0	3	9	9	9	0	0	0	0	0;
	2	0	0	3	9	9	9	0	0	0	0	0;
];
mpc.dcline = [
	1	2	1	0	0	0	0	1	1	-70	70	-Inf	Inf	-Inf	Inf	0	0.01;
];
