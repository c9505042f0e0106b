package rig_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/rig"
)

func ExampleIdentify() {
	found, err := rig.Identify(context.Background(), rig.IdentifyOptions{
		Engines: rig.Engines{Names: []string{"go"}},
		Buffer:  buffer.Config{Discipline: buffer.Pushout, Capacity: 37},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(found.Kind, *found.Discipline, found.Estimates.Capacity.Value)
	// Output: shaper pushout 37
}
