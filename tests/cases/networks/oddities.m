function mpc = oddities
% Gaps in the bus numbers, a negative load, a shunt, and a pump (G2) that buys at up to 25 $/MWh.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	101	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	7	1	-20	0	0	0	1	1	0	230	1	1.1	0.9;
	3000	1	100	0	5	0	1	1	0	230	1	1.1	0.9;
];
mpc.gen = [
	101	0	0	0	0	1	100	1	200	0;
	7	0	0	0	0	1	100	1	0	-30;
];
mpc.branch = [
	101	7	0	0.1	0	500	0	0	0	0	1	-360	360;
	7	3000	0	0.1	0	0	0	0	0	0	1	-360	360;
];
mpc.gencost = [
	2	0	0	2	10	0;
	2	0	0	2	25	0;
];
