// rte_meter adds a byte every whole number of ticks, rounded down, so it runs a little fast.
// gcc $(pkg-config --cflags libdpdk) -rdynamic dpdk-period.c -lrte_meter && ./a.out

#include <stdio.h>

#include <rte_meter.h>

uint64_t rte_get_tsc_hz(void) { return 1000000000; }

int main(void)
{
	struct rte_meter_trtcm_params params = {.cir = 132500, .cbs = 2597, .pir = 530000, .pbs = 212};
	struct rte_meter_trtcm_profile p;

	if (rte_meter_trtcm_profile_config(&p, &params) != 0)
		return 1;
	printf("PIR 530000 is %lu byte every %lu ns: %.0f bytes/s\n", p.pir_bytes_per_period, p.pir_period,
	       1e9 * p.pir_bytes_per_period / p.pir_period);
	return 0;
}
