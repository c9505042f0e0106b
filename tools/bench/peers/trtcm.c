// Times DPDK's two-rate three-colour marker on the arrivals that cellrig's policer is timed on.
// Usage: trtcm FILE CONNECTIONS PEAK_INTERVAL PEAK_BURST SUSTAINED_INTERVAL SUSTAINED_BURST PASSES
// Prints the nanoseconds a decision, and the shares of green, yellow and red.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <rte_common.h>
#include <rte_meter.h>

struct arrival {
	int64_t time;
	uint32_t connection, clp;
};

static double seconds(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec * 1e-9;
}

int main(int argc, char **argv)
{
	FILE *file = argc == 8 ? fopen(argv[1], "rb") : NULL;
	if (!file || fseek(file, 0, SEEK_END))
		return 2;
	size_t cells = ftell(file) / sizeof(struct arrival), connections = atol(argv[2]), passes = atol(argv[7]);
	struct arrival *arrivals = malloc(cells * sizeof *arrivals);
	struct rte_meter_trtcm *meters = malloc(connections * sizeof *meters);
	uint8_t *colours = malloc(cells);
	rewind(file);
	if (!arrivals || !meters || !colours || fread(arrivals, sizeof *arrivals, cells, file) != cells)
		return 2;

	// Filled directly, because the library's own set-up needs the whole of DPDK running. A token is one cell.
	struct rte_meter_trtcm_profile profile = {
		.pir_period = atol(argv[3]), .pbs = atol(argv[4]), .pir_bytes_per_period = 1,
		.cir_period = atol(argv[5]), .cbs = atol(argv[6]), .cir_bytes_per_period = 1,
	};
	double best = 1e9;
	for (size_t pass = 0; pass < passes; pass++) {
		for (size_t i = 0; i < connections; i++)
			meters[i] = (struct rte_meter_trtcm){.tc = profile.cbs, .tp = profile.pbs};
		double start = seconds();
		for (size_t i = 0; i < cells; i++)
			colours[i] = rte_meter_trtcm_color_blind_check(&meters[arrivals[i].connection], &profile,
								       arrivals[i].time, 1);
		double took = seconds() - start;
		best = took < best ? took : best;
	}
	double counts[3] = {0};
	for (size_t i = 0; i < cells; i++)
		counts[colours[i]]++;
	printf("%g %g %g %g\n", best * 1e9 / cells, counts[0] / cells, counts[1] / cells, counts[2] / cells);
	return 0;
}
