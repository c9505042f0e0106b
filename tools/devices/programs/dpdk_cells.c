// DPDK's two-rate meter (RFC 2698) as a cell policer behind the device protocol: dpdk_cells CIR CBS PIR PBS, in bytes.
// A cell counts 53 bytes, and CLP=1 is yellow.

#include <endian.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <rte_meter.h>

// The library asks the EAL for its clock's rate. Here a tick is a nanosecond.
uint64_t rte_get_tsc_hz(void) { return 1000000000; }

struct header {
	uint8_t kind, more;
	uint16_t count;
	uint32_t sequence;
};

int main(int argc, char **argv)
{
	static uint64_t words[1 << 16];
	struct rte_meter_trtcm_profile profile;
	struct rte_meter_trtcm meter;
	struct header h;

	if (argc != 5)
		return 2;
	struct rte_meter_trtcm_params params = {
		.cir = atoll(argv[1]), .cbs = atoll(argv[2]), .pir = atoll(argv[3]), .pbs = atoll(argv[4])};
	if (rte_meter_trtcm_profile_config(&profile, &params) != 0)
		return 2;
	while (fread(&h, sizeof h, 1, stdin) == 1 && fread(words, 8, be16toh(h.count), stdin) == be16toh(h.count)) {
		int more = h.more, count = 0;
		if (h.kind == 'H') {
			strcpy((char *)words, "cellrig-device 1 police");
			count = 3;
		} else if (h.kind == 'R') {
			rte_meter_trtcm_config(&meter, &profile);
			meter.time_tc = meter.time_tp = 0;
		} else { // green, yellow and red have the numbers of pass, tag and drop
			enum rte_color in = words[2] ? RTE_COLOR_YELLOW : RTE_COLOR_GREEN;
			words[0] = htobe64(rte_meter_trtcm_color_aware_check(&meter, &profile, be64toh(words[0]), 53, in));
			count = 1;
		}
		h.more = 0;
		h.count = htobe16(count);
		fwrite(&h, sizeof h, 1, stdout);
		fwrite(words, 8, count, stdout);
		if (!more)
			fflush(stdout);
	}
	return 0;
}
