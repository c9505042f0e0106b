// Runs a CSV stimulus through one of DPDK's colour-aware meters, from standard input to standard output.
// Usage: meter 2697|2698|4115 CIR CBS SECOND_RATE SECOND_SIZE, with rates in bytes a second.
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_common.h>
#include <rte_meter.h>

#define TICKS_PER_NS 2

// Stands in for the clock of DPDK's runtime, which the library sets its profiles up by.
uint64_t rte_get_tsc_hz(void)
{
	return TICKS_PER_NS * 1000000000ULL;
}

static const char *const names[] = {"green", "yellow", "red"};

// The parameters are in the order of the library's struct, and full is the second bucket's level.
#define RUN(kind, full, ...)                                                                                           \
	do {                                                                                                           \
		struct rte_meter_##kind##_params params = {__VA_ARGS__};                                               \
		struct rte_meter_##kind##_profile profile;                                                             \
		struct rte_meter_##kind meter = {.tc = cbs, .full = size};                                             \
		if (rte_meter_##kind##_profile_config(&profile, &params))                                              \
			return 2;                                                                                      \
		while (scanf("%" SCNu64 ",0,%u,%u,%7s", &time, &sequence, &length, in) == 4) {                         \
			enum rte_color color = in[0] == 'g' ? RTE_COLOR_GREEN : in[0] == 'y' ? RTE_COLOR_YELLOW : RTE_COLOR_RED; \
			color = rte_meter_##kind##_color_aware_check(&meter, &profile, time * TICKS_PER_NS, length, color); \
			printf("%" PRIu64 ",0,%u,%u,%s\n", time, sequence, length, names[color]);                      \
		}                                                                                                      \
	} while (0)

int main(int argc, char **argv)
{
	char header[64], in[8];
	if (argc != 6 || !fgets(header, sizeof header, stdin))
		return 2;
	uint64_t cir = atol(argv[2]), cbs = atol(argv[3]), rate = atol(argv[4]), size = atol(argv[5]), time;
	unsigned sequence, length;

	fputs(header, stdout);
	switch (atoi(argv[1])) {
	case 2697:
		RUN(srtcm, te, cir, cbs, size);
		break;
	case 2698:
		RUN(trtcm, tp, cir, rate, cbs, size);
		break;
	default:
		RUN(trtcm_rfc4115, te, cir, rate, cbs, size);
	}
	return !feof(stdin);
}
