package main

import (
	"fmt"
	"os/exec"
	"strings"
	"time"
)

func init() { topics["models"] = benchModels }

func benchModels(b *bench) error {
	for _, c := range []struct {
		work, arguments string
		goal            target
	}{
		{"tandem at load 0.95", "tandem vc=0.1 join=51/140 cross=17/35 capacity=40 x=20", target{atMost: 10}},
		{"pushout with delays, capacity 1,000", "pushout capacity=1000 load1=0.45 load2=0.5", target{}},
		{"new-call, capacity 1,000", "new-call on=100 off=1000 background=0.5 capacity=1000", target{}},
	} {
		err := b.figure("`predict` "+c.work, "s", 3, func() (float64, error) {
			start := time.Now()
			command := exec.Command(b.cellrig, strings.Fields("predict "+c.arguments)...)
			if output, err := command.CombinedOutput(); err != nil {
				return 0, fmt.Errorf("%w: %s", err, output)
			}
			return time.Since(start).Seconds(), nil
		}, c.goal)
		if err != nil {
			return err
		}
	}
	return nil
}
