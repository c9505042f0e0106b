// Command bench measures cellrig beside its peers, in one run, and prints each ratio as a median with its spread.
//
//	go run ./tools/bench -cellrig bin/cellrig [TOPIC...]
//
// Each topic is a file whose init function adds it to topics.
package main

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
)

var topics = map[string]func(*bench) error{}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
}

func run() (err error) {
	b := new(bench)
	flag.StringVar(&b.cellrig, "cellrig", "bin/cellrig", "the built program")
	flag.StringVar(&b.release, "release", "build/release/47675cc/bin/cellrig", "the program of the first release")
	flag.IntVar(&b.rounds, "rounds", 5, "measurements of each side")
	flag.Parse()
	if b.cellrig, err = filepath.Abs(b.cellrig); err != nil {
		return err
	}
	known := slices.Sorted(maps.Keys(topics))
	chosen := flag.Args()
	if len(chosen) == 0 {
		chosen = known
	}
	if b.dir, err = os.MkdirTemp("", "cellrig-bench"); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(b.dir) }()

	fmt.Println("| Work | cellrig | Peer | Ratio, median (range) | Target |\n|---|---|---|---|---|")
	var failed []string
	for _, name := range chosen {
		topic, ok := topics[name]
		if !ok {
			return fmt.Errorf("unknown topic %q: choose from %v", name, known)
		}
		if err := topic(b); err != nil {
			fmt.Fprintf(os.Stderr, "bench: %s: %v\n", name, err)
			failed = append(failed, name)
		}
	}
	if len(failed) > 0 {
		return fmt.Errorf("not measured: %v", failed)
	}
	return nil
}
