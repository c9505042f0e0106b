package main

import (
	"errors"
	"fmt"
)

func init() { topics["rare"] = benchRare }

// benchRare counts slots, not seconds, so one round is enough. The plain run is credited with losses that come singly.
func benchRare(b *bench) error {
	for _, system := range []struct{ name, sources, queue string }{
		{"Poisson FIFO", "{name: x, type: poisson, load: 0.7}", "capacity: 39"},
		{"on/off source", "{name: x, type: onoff, on: 10, off: 100}, {type: poisson, load: 0.3}", "capacity: 89"},
		{"CLP=0 under pushout", "{name: x, type: poisson, load: 0.5}, {type: poisson, load: 0.35, clp: 1}",
			"capacity: 46, discipline: pushout"},
	} {
		run := emulation{sources: system.sources, path: "{stage: queue, " + system.queue + "}", slots: 1e5}
		c, err := run.run(b, "--rare")
		if err != nil {
			return err
		}
		effort := c.Splitting["queue"]
		loss, _ := c.Find("queue", "x", "loss")
		if effort == nil || !(loss.High <= 1.1*loss.Measured) {
			return errors.New(system.name + ": the loss was not measured to 10%")
		}
		if err := b.figure(fmt.Sprintf("Splitting, %s: loss %.2g to 10%% in %.2g slots, %.1f s", system.name, loss.Measured,
			float64(effort.Slots), c.WallSeconds), "times fewer slots than a plain run", 1,
			func() (float64, error) { return effort.PlainSlots / float64(effort.Slots), nil }, target{atLeast: 1e6}); err != nil {
			return err
		}
	}
	return nil
}
