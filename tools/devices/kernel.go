//go:build linux

package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cellrig/cellrig/emulator/verify"
)

// A frame of one cell has 74 bytes, of which 14 are the Ethernet header.
func init() {
	trials = append(trials,
		trial{"nft-packets", inKernel("limit rate over 5000/second burst 20 packets drop", nil,
			configured{kind: verify.Policer, pcr: 5000, clump: 20})},
		// The bucket holds a second of bytes besides the burst: see departures/nft-bytes.sh.
		trial{"nft-bytes", inKernel("limit rate over 300000 bytes/second burst 1200 bytes drop", nil,
			configured{kind: verify.Policer, pcr: 300_000 / 60, clump: (300_000 + 1200) / 60})},
		trial{"tbf", inKernel("", []string{"root handle 1: tbf rate 2960kbit burst 1480 limit 1", "parent 1: pfifo limit 100"},
			configured{kind: verify.Shaper, pcr: 2_960_000 / 8 / 74, clump: 1480 / 74, capacity: 100})},
		trial{"queued-fast", fastWithQueue}, trial{"queued", rightWithQueue})
}

// forward sends frames on with an nft rule in their way, and then through some qdiscs.
func (l *lab) forward(rule string, qdiscs ...string) error {
	if err := l.wire(); err != nil {
		return err
	}
	for _, qdisc := range qdiscs {
		if err := l.device.Run("tc", append([]string{"qdisc", "add", "dev", l.out}, strings.Fields(qdisc)...)...); err != nil {
			return err
		}
	}
	return l.device.Run("nft", fmt.Sprintf("table netdev trial { chain in {\n"+
		"type filter hook ingress device %q priority 0\n%s\nfwd to %q\n}; }", l.in, rule, l.out))
}

func inKernel(rule string, qdiscs []string, want configured) func(*lab) (string, error) {
	return func(l *lab) (string, error) {
		if err := l.forward(rule, qdiscs...); err != nil {
			return "", err
		}
		return l.identify(want, l.ports()...)
	}
}

// queueBehind drains at 5101 cells/s, so every burst that the policer passes waits in it.
const queueBehind = "root tbf rate 3020kbit burst 148 limit 100000"

func (l *lab) verifyClaim() (r verify.Result, err error) {
	err = l.cellrig(&r, append([]string{"verify", "--pcr", "5000", "--cdvt", "3800us", "--second-vc", "none"}, l.ports()...)...)
	return r, err
}

func rightWithQueue(l *lab) (string, error) {
	if err := l.forward("limit rate over 5000/second burst 20 packets drop", queueBehind); err != nil {
		return "", err
	}
	verdicts, reasons := map[verify.Verdict]int{}, ""
	for run := range *runs {
		r, err := l.verifyClaim()
		if err != nil {
			return "", err
		}
		verdicts[r.Verdict]++
		for _, test := range r.Tests {
			if test.Verdict != verify.Pass {
				reasons += fmt.Sprintf("\n  run %d, %s: %s", run+1, test.Name, test.Reason)
			}
		}
	}
	found := fmt.Sprintf("verify: %d pass, %d inconclusive, %d fail%s",
		verdicts[verify.Pass], verdicts[verify.Inconclusive], verdicts[verify.Fail], reasons)
	if verdicts[verify.Fail] > 0 || 10*verdicts[verify.Pass] < 9**runs {
		return found, fmt.Errorf("of %d runs none may fail, and nine in ten must pass", *runs)
	}
	return found, nil
}

func fastWithQueue(l *lab) (string, error) {
	if err := l.forward("limit rate over 5100/second burst 20 packets drop", queueBehind); err != nil {
		return "", err
	}
	r, err := l.verifyClaim()
	found := fmt.Sprint("verify: ", r.Verdict, r.Diagnosis)
	fast := slices.ContainsFunc(r.Diagnosis, func(f verify.Finding) bool { return f.Code == "pcr-fast" })
	if pcr := r.Estimates.PCR; !fast || pcr == nil || pcr.Value < 5090 || pcr.Value > 5110 {
		err = cmp.Or(err, fmt.Errorf("it is 2%% fast, and the estimate is %+v", pcr))
	}
	return found, err
}
