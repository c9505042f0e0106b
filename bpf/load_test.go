package bpf

import (
	"errors"
	"strings"
	"testing"

	"github.com/cilium/ebpf"

	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
	"github.com/cellrig/cellrig/datapath/mac"
	"github.com/cellrig/cellrig/datapath/police"
	"github.com/cellrig/cellrig/internal/testenv"
)

// A setting changes what the verifier sees, so each value of each is loaded. Half of its million instructions are kept
// in hand for kernels that prune less.
func TestEveryProgramLoads(t *testing.T) {
	testenv.Root(t)
	loaded := func(t *testing.T, err error, objects func() *ebpf.Collection) {
		if refusal, found := errors.AsType[*ebpf.VerifierError](err); found {
			t.Fatalf("%-40v", refusal)
		}
		check(t, err)
		defer objects().Close()
		for name, program := range objects().Programs {
			info, err := program.Info()
			check(t, err)
			verified, _ := info.VerifiedInstructions()
			if t.Logf("%s: %d instructions verified", name, verified); verified > 500_000 {
				t.Errorf("%s is near the verifier's limit", name)
			}
		}
	}
	line := mac.Config{Terminals: 81, BlockSize: 9, Lag: 30}
	polling := mac.Config{Terminals: 8192, BlockSize: 14, Lag: 1000, Polling: true, BlockPeriod: 4}
	all := map[string]Options{
		"plain": {}, "carried": {CarriedClock: true, Events: ReportAll, Reflect: true, Unknown: police.Drop},
		"one-to-one":  {OneToOne: cell.VC{VPI: 1, VCI: 32}, Events: ReportViolations, Redirect: "lo"},
		"udp":         {UDPPort: 9000, UNI: true, Reflect: true, Events: ReportViolations},
		"udp carried": {UDPPort: 9000, CarriedClock: true, Connections: 1},
		"pon":         {Line: &line}, "pon polling": {Line: &polling, Redirect: "lo"},
	}
	for i, discipline := range []buffer.Discipline{buffer.FIFO, buffer.Pushout, buffer.PartialSharing, buffer.LDOLL} {
		config := buffer.Config{Discipline: discipline, Capacity: 1 + 37*i, Threshold: i / 2}
		all["buffer "+discipline.String()] = Options{Buffer: &config, CarriedClock: i%2 == 0}
		t.Run("server "+discipline.String(), func(t *testing.T) {
			s, err := NewServer(config)
			loaded(t, err, func() *ebpf.Collection { return s.objects })
		})
	}
	for name, options := range all {
		t.Run(name, func(t *testing.T) {
			d, err := Load(options)
			loaded(t, err, func() *ebpf.Collection { return d.objects })
		})
	}
	for _, config := range []mac.Config{line, polling} {
		t.Run("scheduler", func(t *testing.T) {
			s, err := NewScheduler(config)
			loaded(t, err, func() *ebpf.Collection { return s.objects })
		})
	}
}

func TestAnOldKernelIsNamed(t *testing.T) {
	for release, old := range map[string]bool{"5.15.0-91-generic": true, "6.0.9": true, "6.1.0-59": false, "7.0": false} {
		err := explainLoad(release, ebpf.ErrNotSupported)
		if strings.Contains(err.Error(), "needs Linux 6.1 or later, and this is "+release) != old {
			t.Errorf("%s: %v", release, err)
		}
	}
}
