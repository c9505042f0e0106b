// Times one of DPDK's colour-aware meters on the packets that cellrig's is timed on.
// Usage: meter FILE FLOWS 2697|2698|4115 CIR CBS SECOND_RATE SECOND_SIZE PASSES, with rates in bytes a second.
// Prints the nanoseconds a decision, and the shares of green, yellow and red.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <rte_common.h>
#include <rte_meter.h>

struct packet {
	int64_t time;
	uint32_t flow, length;
	uint8_t color;
};

// Stands in for the clock of DPDK's runtime, so that the library sets its profiles up for times in nanoseconds.
uint64_t rte_get_tsc_hz(void)
{
	return 1000000000;
}

static double seconds(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec * 1e-9;
}

// The parameters are in the order of the library's struct, and full is a meter with full buckets at time 0.
#define TIME(kind, full, ...)                                                                                          \
	do {                                                                                                           \
		struct rte_meter_##kind##_params params = {__VA_ARGS__};                                               \
		struct rte_meter_##kind##_profile profile;                                                             \
		struct rte_meter_##kind *meters = malloc(flows * sizeof *meters);                                      \
		if (!meters || rte_meter_##kind##_profile_config(&profile, &params))                                   \
			return 2;                                                                                      \
		for (size_t pass = 0; pass < passes; pass++) {                                                         \
			for (size_t i = 0; i < flows; i++)                                                             \
				meters[i] = (struct rte_meter_##kind){.tc = cbs, .full = size};                        \
			double start = seconds();                                                                      \
			for (size_t i = 0; i < count; i++)                                                             \
				colors[i] = rte_meter_##kind##_color_aware_check(&meters[packets[i].flow], &profile,   \
					packets[i].time, packets[i].length, packets[i].color);                         \
			best = RTE_MIN(best, seconds() - start);                                                       \
		}                                                                                                      \
	} while (0)

int main(int argc, char **argv)
{
	FILE *file = argc == 9 ? fopen(argv[1], "rb") : NULL;
	if (!file || fseek(file, 0, SEEK_END))
		return 2;
	size_t count = ftell(file) / sizeof(struct packet), flows = atol(argv[2]), passes = atol(argv[8]);
	uint64_t cir = atol(argv[4]), cbs = atol(argv[5]), rate = atol(argv[6]), size = atol(argv[7]);
	struct packet *packets = malloc(count * sizeof *packets);
	uint8_t *colors = malloc(count);
	rewind(file);
	if (!packets || !colors || fread(packets, sizeof *packets, count, file) != count)
		return 2;

	double best = 1e9;
	switch (atoi(argv[3])) {
	case 2697:
		TIME(srtcm, te, cir, cbs, size);
		break;
	case 2698:
		TIME(trtcm, tp, cir, rate, cbs, size);
		break;
	default:
		TIME(trtcm_rfc4115, te, cir, rate, cbs, size);
	}
	double counts[3] = {0};
	for (size_t i = 0; i < count; i++)
		counts[colors[i]]++;
	printf("%g %g %g %g\n", best * 1e9 / count, counts[0] / count, counts[1] / count, counts[2] / count);
	return 0;
}
