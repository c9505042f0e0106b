package bpf_test

import (
	"fmt"
	"log"

	"github.com/cellrig/cellrig/bpf"
	"github.com/cellrig/cellrig/datapath/police"
)

// Judge three cells in the kernel. As root this prints "pass drop pass".
func Example() {
	profile, err := police.Bucket{Splash: 1000, Leak: 1}.Profile() // one cell a microsecond
	if err != nil {
		log.Fatal(err)
	}
	policer, err := bpf.NewPolicer(1, police.Drop)
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = policer.Close() }()
	if err := policer.Set(0, profile); err != nil {
		log.Fatal(err)
	}
	verdicts := make([]police.Verdict, 3)
	if err := policer.Judge([]police.Arrival{{Time: 0}, {Time: 999}, {Time: 1000}}, verdicts); err != nil {
		log.Fatal(err)
	}
	fmt.Println(verdicts[0], verdicts[1], verdicts[2])
}

// Options are checked before any privilege is needed.
func ExampleLoad() {
	_, err := bpf.Load(bpf.Options{Interface: "eth1", Reflect: true, Redirect: "eth2"})
	fmt.Println(err)
	// Output: survivors are either reflected or redirected: choose one
}
