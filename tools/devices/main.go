//go:build linux

// Devices runs cellrig identify, told nothing, on policers and shapers that we did not write, and checks what it finds
// against what was configured. Each runs in network namespaces of its own. It needs root: see make devices.
//
//	devices [-cellrig PROGRAM] [-ovs DIR] [-runs N] [NAME...]
package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"slices"
	"time"

	"github.com/cellrig/cellrig/internal/netns"
)

var (
	cellrig = flag.String("cellrig", "bin/cellrig", "the program under test")
	ovsRoot = flag.String("ovs", "build/openvswitch", "the folder in which Open vSwitch's packages were unpacked")
	runs    = flag.Int("runs", 20, "runs of verify on a policer with a queue behind it")
	serve   = flag.String("serve", "", "be x/time/rate as a device of this block: police or spacer")
)

// trial sets a device up in a lab, and returns what was found. The error says how that differs from the set-up.
type trial struct {
	name string
	run  func(*lab) (found string, err error)
}

// trials is filled by the init function of each device's file.
var trials []trial

func main() {
	log.SetFlags(0)
	if flag.Parse(); *serve != "" {
		if err := serveLimiter(*serve, os.Stdin, os.Stdout); err != nil {
			log.Fatal(err)
		}
		return
	}
	for _, name := range flag.Args() {
		if !slices.ContainsFunc(trials, func(t trial) bool { return t.name == name }) {
			log.Fatalf("no device is named %q", name)
		}
	}
	failed := false
	for _, t := range trials {
		if flag.NArg() > 0 && !slices.Contains(flag.Args(), t.name) {
			continue
		}
		started, l := time.Now(), new(lab)
		found, err := t.run(l)
		l.close()
		fmt.Printf("%-14s %3.0f s  %s\n", t.name, time.Since(started).Seconds(), found)
		if err != nil {
			fmt.Printf("%-14s FAILED: %v\n", t.name, err)
			failed = true
		}
	}
	if failed {
		os.Exit(1)
	}
}

// lab is what one trial has set up. With a wire, frames go from tx to in, through the device, and from out to rx.
type lab struct {
	tester, device  *netns.Namespace
	tx, in, out, rx string
	cleanups        []func()
}

func (l *lab) close() {
	for _, cleanup := range slices.Backward(l.cleanups) {
		cleanup()
	}
}

// wire makes two namespaces, and two veth pairs between them.
func (l *lab) wire() (err error) {
	for _, n := range []**netns.Namespace{&l.tester, &l.device} {
		if *n, err = netns.New(); err != nil {
			return err
		}
		l.cleanups = append(l.cleanups, func() { _ = (*n).Close() })
	}
	if l.tx, l.in, err = netns.Veth(l.tester, l.device); err == nil {
		l.rx, l.out, err = netns.Veth(l.tester, l.device)
	}
	return err
}

func (l *lab) ports() []string { return []string{"--tx", l.tx, "--rx", l.rx, "--realtime"} }

func (l *lab) tempDir() (string, error) {
	dir, err := os.MkdirTemp("", "cellrig-devices")
	if err == nil {
		l.cleanups = append(l.cleanups, func() { _ = os.RemoveAll(dir) })
	}
	return dir, err
}

// cellrig runs a command with --json, in the tester's namespace if there is one. A verdict is not an error.
func (l *lab) cellrig(document any, args ...string) error {
	var stdout, stderr bytes.Buffer
	cmd := exec.Command(*cellrig, append(args, "--json")...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	start := (*exec.Cmd).Start
	if l.tester != nil {
		start = l.tester.Start
	}
	err := start(cmd)
	if err == nil {
		err = cmd.Wait()
	}
	if decodeErr := json.Unmarshal(stdout.Bytes(), document); decodeErr != nil {
		return fmt.Errorf("%w: %s", errors.Join(err, decodeErr), stderr.Bytes())
	}
	return nil
}
